# The offline engine. From the project's root:
#   docker build -f docker/Dockerfile -t rbvem .
#   docker run --rm --user "$(id -u):$(id -g)" -v "$PWD:/data" rbvem \
#       mpirun -n 2 rbvem-offline build --output library
ARG BASE=debian:trixie-slim
FROM ${BASE}

COPY docker/packages.txt /opt/rbvem/
RUN apt-get update \
 && grep -v '^#' /opt/rbvem/packages.txt \
  | DEBIAN_FRONTEND=noninteractive xargs apt-get install -y --no-install-recommends \
 && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /opt/rbvem/
COPY shared /opt/rbvem/shared
COPY online /opt/rbvem/online
COPY offline /opt/rbvem/offline
# Debian's dolfinx is built for Debian's NumPy and SciPy, so pip must leave those alone.
RUN python3 -m venv --system-site-packages /opt/venv \
 && /opt/venv/bin/pip install --no-cache-dir '/opt/rbvem[all]' \
    $(python3 -c 'import numpy, scipy; print(f"numpy=={numpy.__version__} scipy=={scipy.__version__}")')

# HOME is writable for any --user. Ranks talk through shared memory, one thread each.
ENV PATH=/opt/venv/bin:/usr/local/bin:/usr/bin:/bin \
    HOME=/tmp \
    OMP_NUM_THREADS=1 \
    OMPI_ALLOW_RUN_AS_ROOT=1 \
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 \
    OMPI_MCA_btl=^tcp
WORKDIR /data
CMD ["rbvem-offline", "--help"]
