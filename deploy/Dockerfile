FROM python:3.11.13-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/sunloop \
 && /opt/sunloop/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11.13-slim-bookworm
COPY --from=build /opt/sunloop /opt/sunloop
RUN useradd --uid 10001 --user-group --create-home sunloop && install -d -o sunloop -g sunloop /data
ENV PATH=/opt/sunloop/bin:$PATH PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /data
ENTRYPOINT ["sunloop"]
