# The service alone, without TensorFlow. BASE may be any image with python3 (3.11 to 3.13) and venv.
ARG BASE=python:3.12-slim

FROM ${BASE} AS build
COPY . /source
RUN python3 -m venv /opt/spallcast \
    && /opt/spallcast/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && /opt/spallcast/bin/pip uninstall --yes pip setuptools

FROM ${BASE}
COPY --from=build /opt/spallcast /opt/spallcast
ENV PATH=/opt/spallcast/bin:$PATH SPALLCAST_HOST=0.0.0.0 SPALLCAST_PORT=8000
USER 65532:65532
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=10s CMD ["python3", "-c", \
    "import os, http.client as h; c = h.HTTPConnection('127.0.0.1', int(os.environ['SPALLCAST_PORT'])); c.request('GET', '/health'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["spallcast"]
CMD ["serve"]
