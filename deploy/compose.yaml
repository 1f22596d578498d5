# docker compose -f deploy/compose.yaml up --detach
services:
  rollwatch:
    build:
      context: ..
      dockerfile: deploy/Containerfile
    restart: unless-stopped
    init: true
    stop_grace_period: 30s
    # The host's loopback: the configuration decides what listens where, as without a container.
    network_mode: host
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    tmpfs: [/tmp]
    shm_size: 256m
    # `devices:` would lose an adapter that is plugged in again. Name ports as /host/dev/...
    device_cgroup_rules:
      - "c 188:* rw" # ttyUSB
      - "c 166:* rw" # ttyACM
    volumes:
      - /dev:/host/dev:ro
      - /etc/rollwatch:/etc/rollwatch:ro
      - data:/var/lib/rollwatch
      - cache:/var/cache/rollwatch
    logging:
      driver: local

volumes:
  data:
  cache:
