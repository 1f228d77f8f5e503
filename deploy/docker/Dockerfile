# From the project's root: docker build -f deploy/docker/Dockerfile -t fonds .
FROM python:3.13-slim AS build
COPY . /source
RUN python -m venv /opt/fonds \
    && /opt/fonds/bin/pip install --no-cache-dir --constraint /source/constraints.txt \
        '/source[postgres,s3,ldap,oidc]'

FROM python:3.13-slim
COPY --from=build /opt/fonds /opt/fonds
RUN useradd --uid 10001 --no-create-home fonds && install -d -o fonds -m 700 /var/lib/fonds
ENV PATH=/opt/fonds/bin:$PATH FONDS_HOME=/var/lib/fonds FONDS_LOG_FORMAT=json
USER 10001
VOLUME /var/lib/fonds
EXPOSE 8080 1247
HEALTHCHECK --start-period=60s CMD ["python", "-c", \
    "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8080/readyz', timeout=20)"]
ENTRYPOINT ["fonds"]
CMD ["serve", "--host", "0.0.0.0"]
