# Two linked IOCs: docker compose --file docker/compose.yaml up --build
# Clients on the host need EPICS_CA_NAME_SERVERS="127.0.0.1:5064 127.0.0.1:5066".

services:
  oven:
    build: &build
      context: ..
      dockerfile: docker/Dockerfile
    ports:
      - 127.0.0.1:5064:5064
      - 127.0.0.1:8080:8080
    read_only: true
    restart: unless-stopped
    volumes:
      - oven:/var/lib/oxioc

  watcher:
    build: *build
    command: [-S, --http, "0.0.0.0:8080", --state-dir, /var/lib/oxioc, -d, watcher.db]
    # The name of a name server is looked up once, at iocInit.
    depends_on:
      oven:
        condition: service_healthy
    environment:
      EPICS_CA_AUTO_ADDR_LIST: "NO"
      EPICS_CA_NAME_SERVERS: oven:5064
      # A search reply names the server's own port, so that must be the one that is published.
      EPICS_CAS_SERVER_PORT: "5066"
    ports:
      - 127.0.0.1:5066:5066
      - 127.0.0.1:8081:8080
    read_only: true
    restart: unless-stopped
    volumes:
      - ./watcher:/ioc:ro
      - watcher:/var/lib/oxioc

volumes:
  oven:
  watcher:
