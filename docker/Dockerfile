# From the repository's root: docker build -f docker/Dockerfile -t sambaten:0.1.0 .
ARG PYTHON_IMAGE=python:3.11-slim-bookworm

FROM ${PYTHON_IMAGE} AS build
WORKDIR /src
COPY . .
RUN python3 -m venv /opt/sambaten \
    && /opt/sambaten/bin/pip install --no-cache-dir -c constraints.txt ".[dask]"
# The demo runs the whole service under each loss, which compiles the kernels and tests the install.
RUN for loss in squares poisson; do \
        NUMBA_CACHE_DIR=/opt/sambaten/kernels \
            /opt/sambaten/bin/sambaten demo --loss "$loss" --state "/tmp/demo-$loss" || exit 1; \
    done \
    && chmod -R a+rX /opt/sambaten/kernels

FROM ${PYTHON_IMAGE}
LABEL org.opencontainers.image.title="sambaten" \
      org.opencontainers.image.description="Keeps a CP tensor decomposition of a live event stream up to date" \
      org.opencontainers.image.licenses="MIT"
# A new Docker volume takes its owner from the folder that it is mounted on.
RUN groupadd --gid 10001 sambaten \
    && useradd --uid 10001 --gid 10001 --no-log-init --home-dir /tmp --shell /usr/sbin/nologin sambaten \
    && install -d -o 10001 -g 10001 /var/lib/sambaten
COPY --from=build /opt/sambaten /opt/sambaten
COPY --chmod=755 docker/with-kernels /opt/sambaten/bin/with-kernels
ENV PATH=/opt/sambaten/bin:/usr/local/bin:/usr/bin:/bin \
    HOME=/tmp \
    NUMBA_CACHE_DIR=/tmp/kernels \
    PYTHONDONTWRITEBYTECODE=1 \
    PYTHONUNBUFFERED=1
WORKDIR /var/lib/sambaten
# Numeric, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
ENTRYPOINT ["with-kernels", "sambaten"]
CMD ["--help"]
