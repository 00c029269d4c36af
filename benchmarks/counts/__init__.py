"""The model of counts, `--loss poisson`: its answers, its peers and its speed."""
