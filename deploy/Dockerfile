# From the root of the checkout: docker build -f deploy/Dockerfile -t wearcast .
# Every dependency has wheels for amd64 and arm64, so neither needs a compiler.
ARG PYTHON=3.11

FROM python:${PYTHON}-slim AS build
WORKDIR /src
COPY pyproject.toml README.md LICENSE ./
COPY agent agent
RUN python -m venv /opt/wearcast \
    && /opt/wearcast/bin/pip install --no-cache-dir --only-binary :all: ".[sparkplug]"

FROM python:${PYTHON}-slim
# A new volume takes its owner from this folder.
RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin wearcast \
    && install -d -o wearcast -m 0700 /var/lib/wearcast
COPY --from=build /opt/wearcast /opt/wearcast
COPY priors /usr/share/wearcast/priors
ENV PATH=/opt/wearcast/bin:$PATH OMP_NUM_THREADS=1
USER 10001
VOLUME /var/lib/wearcast
EXPOSE 9464
# http.client, because urllib would send the request to any proxy in the environment.
HEALTHCHECK --interval=30s --timeout=10s --start-period=5m --retries=4 \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9464, timeout=5); c.request('GET', '/healthz'); r = c.getresponse(); print(r.read().decode()); raise SystemExit(r.status != 200)"]
ENTRYPOINT ["wearcast"]
CMD ["run", "/etc/wearcast/wearcast.toml"]
