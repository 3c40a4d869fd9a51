# One image for the agents, the coordinator and the collector. It holds no graph and no secret.
FROM python:3.11-slim AS build
USER root
COPY . /source
RUN python3 -m pip install --no-cache-dir --no-deps --target /site /source \
 && PYTHONPATH=/site python3 -c "from importlib.metadata import requires; \
print(*(line for line in requires('equipoise') if 'extra ==' not in line), sep='\n')" >/requirements.txt

FROM python:3.11-slim
ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1 PIP_ROOT_USER_ACTION=ignore PIP_BREAK_SYSTEM_PACKAGES=1
USER root
COPY --from=build /requirements.txt /opt/equipoise/
# The services keep a paho and a msgpack to themselves, so an image built on this may install others.
RUN python3 -m pip install --requirement /opt/equipoise/requirements.txt \
 && mkdir -p /opt/equipoise/site \
 && cp -Rp $(python3 -c "import msgpack, paho; print(*msgpack.__path__, *paho.__path__)") /opt/equipoise/site \
 && (id 10001 2>/dev/null || useradd --uid 10001 --user-group --home-dir /home/equipoise equipoise) \
 && install -d -o 10001 -g 10001 /journal /home/equipoise /home/equipoise/runs
ENV PYTHONPATH=/opt/equipoise/site/equipoise_node/stand-ins:/opt/equipoise/site${PYTHONPATH:+:$PYTHONPATH}
ENV PATH=/opt/equipoise/site/bin:$PATH MPLCONFIGDIR=/tmp/matplotlib
USER 10001:10001
WORKDIR /home/equipoise
ENTRYPOINT []
CMD ["equipoise", "--help"]
# Last, so that a change to the code leaves every other layer as it is.
COPY --from=build /site /opt/equipoise/site
