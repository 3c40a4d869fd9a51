# One image for the agents, the coordinator and the collector. It holds no graph and no secret.
FROM python:3.11-slim AS build
COPY . /source
RUN pip install --no-cache-dir --no-deps --target /site /source \
 && PYTHONPATH=/site python -c "from importlib.metadata import requires; \
print(*(line for line in requires('equipoise') if 'extra ==' not in line), sep='\n')" >/requirements.txt

FROM python:3.11-slim
ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1 PIP_ROOT_USER_ACTION=ignore
COPY --from=build /requirements.txt /opt/equipoise/
# The services keep a paho and a msgpack to themselves, so an image built on this may install others.
RUN pip install --requirement /opt/equipoise/requirements.txt \
 && mkdir /opt/equipoise/site \
 && cp -Rp $(python -c "import msgpack, paho; print(*msgpack.__path__, *paho.__path__)") /opt/equipoise/site \
 && useradd --uid 10001 --user-group --create-home equipoise \
 && install -d -o equipoise -g equipoise /journal /home/equipoise/runs
ENV PYTHONPATH=/opt/equipoise/site/equipoise_node/stand-ins:/opt/equipoise/site
ENV PATH=/opt/equipoise/site/bin:$PATH MPLCONFIGDIR=/tmp/matplotlib
USER 10001:10001
WORKDIR /home/equipoise
CMD ["equipoise", "--help"]
# Last, so that a change to the code leaves every other layer as it is.
COPY --from=build /site /opt/equipoise/site
