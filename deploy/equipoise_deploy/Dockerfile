# One image for the agents, the coordinator and the collector. It holds no graph and no secret.
FROM python:3.11-slim AS build
COPY . /source
RUN pip wheel --no-cache-dir --no-deps --wheel-dir /dist /source \
 && python -c "import glob, importlib.metadata as metadata; \
wheel, = metadata.distributions(path=glob.glob('/dist/*.whl')); \
print(*(line for line in wheel.requires if 'extra ==' not in line), sep='\n')" >/requirements.txt

FROM python:3.11-slim
ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1 PIP_ROOT_USER_ACTION=ignore
# The dependencies have a layer of their own, which outlasts changes to the code.
COPY --from=build /requirements.txt /opt/equipoise/
RUN pip install --requirement /opt/equipoise/requirements.txt \
 && useradd --uid 10001 --user-group --create-home equipoise \
 && install -d -o equipoise -g equipoise /journal /home/equipoise/runs
COPY --from=build /dist /opt/equipoise/
RUN pip install --no-deps /opt/equipoise/*.whl
USER 10001:10001
WORKDIR /home/equipoise
CMD ["equipoise", "--help"]
