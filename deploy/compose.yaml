# A fleet of two daemons and its NATS. No test runs this file.
# Put members.txt, keystore.json, password and token beside it, readable by user 10001, and run `docker compose up`.

x-daemon: &daemon
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment:
    RLNX_NATS: nats://nats:4222
    RLNX_MEMBERS: /run/secrets/members
    RLNX_KEYSTORE: /run/secrets/keystore
    RLNX_PASSWORD_FILE: /run/secrets/password
    RLNX_TOKEN_FILE: /run/secrets/token
  secrets: [members, keystore, password, token]
  depends_on: [nats]
  restart: unless-stopped
  # A daemon answers the requests that it has accepted before it stops.
  stop_grace_period: 90s
  # Secrets are in memory: keep them out of core dumps.
  ulimits: { core: 0, nofile: 8192 }
  cap_drop: [ALL]

services:
  first:
    <<: *daemon
    ports: ["127.0.0.1:8645:8645"]
    volumes: ["first:/var/lib/rlnx"]
  second:
    <<: *daemon
    ports: ["127.0.0.1:8646:8645"]
    volumes: ["second:/var/lib/rlnx"]
  # It has no password and no port on the host. One server is enough to try a fleet; docs/daemon.md asks for three.
  nats:
    image: nats:2.11
    command: ["--config", "/etc/nats.conf"]
    configs: [{ source: nats, target: /etc/nats.conf }]
    volumes: ["nats:/data"]
    restart: unless-stopped

configs:
  nats:
    content: |
      jetstream { store_dir: /data, sync_interval: always }

secrets:
  members: { file: members.txt }
  keystore: { file: keystore.json }
  password: { file: password }
  token: { file: token }

volumes: { first: {}, second: {}, nats: {} }
