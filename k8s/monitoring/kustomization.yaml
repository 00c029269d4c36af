apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - prometheus-rule.yaml

configMapGenerator:
  - name: sambaten-dashboards
    files:
      - sambaten-incidents.json=dashboards/incidents.json
      - sambaten-model.json=dashboards/model.json
      - sambaten-operations.json=dashboards/operations.json
    options:
      # Found by its label, and replaced in place: a second copy would repeat the dashboards' ids.
      disableNameSuffixHash: true
      labels:
        app.kubernetes.io/name: sambaten
        grafana_dashboard: "1"
