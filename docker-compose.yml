# Written by `tiercast compose`. Relative paths start from this folder.
x-container: &container
  image: "${TIERCAST_IMAGE:-tiercast:0.1.0}"
  user: "65532:65532"
  read_only: true
  cap_drop:
    - "ALL"
  dns_search:
    - "."
  environment:
    TIERCAST_TOKEN_FILE: "/run/secrets/token"
    OTEL_EXPORTER_OTLP_ENDPOINT: null
    OTEL_EXPORTER_OTLP_PROTOCOL: null
    OTEL_EXPORTER_OTLP_HEADERS: null
    OTEL_METRIC_EXPORT_INTERVAL: null
    OTEL_RESOURCE_ATTRIBUTES: null
    OTEL_TRACES_SAMPLER: null
    OTEL_TRACES_SAMPLER_ARG: null
  entrypoint:
    - "tiercast"
    - "token"
    - "/run/secrets/token"
    - "--"
  extra_hosts:
    - "host.docker.internal:host-gateway"

x-health: &health
  interval: "3s"
  timeout: "10s"
  start_period: "2m"

services:
  origin:
    <<: *container
    command: ["tiercast", "origin", "--listen=0.0.0.0:8080"]
    healthcheck: {<<: *health, test: ["CMD", "tiercast", "health", "http://127.0.0.1:8080"]}
    restart: "unless-stopped"
    volumes: ["origin:/data", "token:/run/secrets"]

  central:
    <<: *container
    command:
      - "tiercast-central"
      - "--listen=0.0.0.0:7000"
      - "--metrics=0.0.0.0:9464"
      - "--state=/data/state"
      - "--memory=64000000"
    healthcheck: {<<: *health, test: ["CMD", "tiercast", "health", "127.0.0.1:7000"]}
    restart: "unless-stopped"
    volumes: ["central:/data", "token:/run/secrets"]

  region-east:
    <<: *container
    command:
      - "tiercast-regional"
      - "--listen=0.0.0.0:7000"
      - "--metrics=0.0.0.0:9464"
      - "--state=/data/state"
      - "--memory=64000000"
      - "--http=0.0.0.0:8080"
    healthcheck: {<<: *health, test: ["CMD", "tiercast", "health", "127.0.0.1:7000"]}
    restart: "unless-stopped"
    volumes: ["region-east:/data", "token:/run/secrets"]

  region-north:
    <<: *container
    command:
      - "tiercast-regional"
      - "--listen=0.0.0.0:7000"
      - "--metrics=0.0.0.0:9464"
      - "--state=/data/state"
      - "--memory=64000000"
      - "--http=0.0.0.0:8080"
    healthcheck: {<<: *health, test: ["CMD", "tiercast", "health", "127.0.0.1:7000"]}
    restart: "unless-stopped"
    volumes: ["region-north:/data", "token:/run/secrets"]

  region-south:
    <<: *container
    command:
      - "tiercast-regional"
      - "--listen=0.0.0.0:7000"
      - "--metrics=0.0.0.0:9464"
      - "--state=/data/state"
      - "--memory=64000000"
      - "--http=0.0.0.0:8080"
    healthcheck: {<<: *health, test: ["CMD", "tiercast", "health", "127.0.0.1:7000"]}
    restart: "unless-stopped"
    volumes: ["region-south:/data", "token:/run/secrets"]

  home:
    <<: *container
    command:
      - "tiercast-home"
      - "--listen=0.0.0.0:7000"
      - "--metrics=0.0.0.0:9464"
      - "--state=/data/state"
      - "--memory=64000000"
      - "--parent=region-east:7000"
      - "--http=0.0.0.0:8080"
    healthcheck: {<<: *health, test: ["CMD", "tiercast", "health", "127.0.0.1:7000"]}
    restart: "unless-stopped"
    depends_on: {region-east: {condition: "service_healthy"}}
    volumes: ["home:/data", "token:/run/secrets"]

  controller:
    <<: *container
    command:
      - "tiercast"
      - "run"
      - "/input/scenarios/demo.toml"
      - "--out=/data/report"
      - "--set=cluster.origin=http://origin:8080"
      - "--view=0.0.0.0:8080"
      - "--set=cluster.wait=5m"
      - "--set=cluster.central=central:7000"
      - "--set=cluster.regions={ east = \"region-east:7000\", north = \"region-north:7000\", south = \"region-south:7000\" }"
    healthcheck: {<<: *health, test: ["CMD", "tiercast", "health", "http://127.0.0.1:8080"]}
    restart: "no"
    depends_on:
      origin: {condition: "service_healthy"}
      central: {condition: "service_healthy"}
      region-east: {condition: "service_healthy"}
      region-north: {condition: "service_healthy"}
      region-south: {condition: "service_healthy"}
    ports: ["127.0.0.1::8080"]
    volumes:
      - "controller:/data"
      - type: "bind"
        source: "./scenarios/demo.toml"
        target: "/input/scenarios/demo.toml"
        read_only: true
      - "token:/run/secrets"

volumes:
  origin: {}
  central: {}
  region-east: {}
  region-north: {}
  region-south: {}
  home: {}
  controller: {}
  token: {}
