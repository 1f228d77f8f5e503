# A whole cluster on one machine, at http://127.0.0.1:8080. In this folder:
#   for each in ADMIN_PASSWORD SECRET_KEY DATABASE_PASSWORD S3_PASSWORD; do
#       echo "$each=$(openssl rand -hex 32)"; done > .env
#   docker compose up --build --detach
name: fonds

x-fonds: &fonds
  build:
    context: ../..
    dockerfile: deploy/docker/Dockerfile
  environment:
    FONDS_CLUSTER: "true"
    FONDS_BASE_URL: http://127.0.0.1:8080
    FONDS_TRUSTED_PROXIES: 172.28.11.0/24
    FONDS_ADMIN_PASSWORD: ${ADMIN_PASSWORD:?}
    FONDS_SECRET_KEY: ${SECRET_KEY:?}
    FONDS_DATABASE_URL: postgresql://fonds:${DATABASE_PASSWORD:?}@postgres/fonds
    FONDS_SOLR_URL: http://solr1:8983,solr2:8983/solr/fonds
    FONDS_FIRST_VAULT: s3://fonds/vault
    FONDS_FIRST_VAULT_OPTIONS: endpoint=http://s3:9000,region=us-east-1
    AWS_ACCESS_KEY_ID: fonds
    AWS_SECRET_ACCESS_KEY: ${S3_PASSWORD:?}
  depends_on:
    setup: {condition: service_completed_successfully}
  restart: unless-stopped
  stop_grace_period: 6m
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-solr: &solr
  image: solr:9.10.1
  depends_on: [zookeeper]
  restart: unless-stopped
  healthcheck:
    test: [CMD, curl, -fs, "http://127.0.0.1:8983/solr/admin/info/health"]
    interval: 5s
    retries: 30

services:
  setup:
    <<: *fonds
    command: [admin, solr, init, --replicas, "2"]
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}
      s3: {condition: service_healthy}
      solr1: {condition: service_healthy}
      solr2: {condition: service_healthy}
  node1: *fonds
  node2: *fonds
  worker:
    <<: *fonds
    command: [worker]
    healthcheck: {disable: true}

  proxy:
    image: nginx:stable
    ports: ["127.0.0.1:8080:80"]
    volumes: ["./nginx.conf:/etc/nginx/conf.d/default.conf:ro"]
    depends_on: [node1, node2]
    restart: unless-stopped

  postgres:
    image: postgres:15
    command: [postgres, -c, max_connections=400]
    environment:
      POSTGRES_USER: fonds
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?}
    volumes: ["postgres:/var/lib/postgresql/data"]
    restart: unless-stopped
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, fonds]
      interval: 5s
      retries: 30

  s3:
    image: minio/minio:RELEASE.2025-01-20T14-49-07Z
    entrypoint: [sh, -c, "mkdir -p /data/fonds && exec minio server /data"]
    environment:
      MINIO_ROOT_USER: fonds
      MINIO_ROOT_PASSWORD: ${S3_PASSWORD:?}
      MINIO_UPDATE: "off"
    volumes: ["s3:/data"]
    restart: unless-stopped
    healthcheck:
      test: [CMD, mc, ready, local]
      interval: 5s
      retries: 30

  zookeeper:
    image: zookeeper:3.9
    environment: {ZOO_4LW_COMMANDS_WHITELIST: "mntr,conf,ruok"}
    volumes: ["zookeeper:/data", "zookeeper-log:/datalog"]
    restart: unless-stopped
  solr1:
    <<: *solr
    environment: {ZK_HOST: "zookeeper:2181", SOLR_HOST: solr1}
    volumes: ["solr1:/var/solr"]
  solr2:
    <<: *solr
    environment: {ZK_HOST: "zookeeper:2181", SOLR_HOST: solr2}
    volumes: ["solr2:/var/solr"]

networks:
  default:
    ipam:
      config: [{subnet: 172.28.11.0/24}]

volumes: {postgres: {}, s3: {}, zookeeper: {}, zookeeper-log: {}, solr1: {}, solr2: {}}
