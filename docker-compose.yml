# Written by Equipoise. To run it once, and then to remove it:
#   docker compose up --exit-code-from collector
#   docker compose down --volumes
#
# credentials  gives each service a password in a volume of its own, and writes the broker's access
#              list. It then gives up root and idles: an exit would end the whole `up`.
# agent-*      knows its name. It learns its own edges when a run starts, never more.
# collector    starts one run, checks the result, prints it, and leaves a folder in ./runs, which
#              the group that owns ./runs may delete.
#
# The broker is healthy once it listens, and a service while it is connected to the broker.
services:
  credentials:
    image: equipoise:checkout
    pull_policy: never
    command:
    - equipoise
    - compose-credentials
    - input/five-agents.edges
    user: root
    network_mode: none
    read_only: true
    tmpfs:
    - /tmp
    restart: unless-stopped
    healthcheck:
      test:
      - CMD
      - test
      - -e
      - /tmp/ready
      interval: "3s"
      start_period: "120s"
    volumes:
    - ./examples:/home/equipoise/input:ro
    - ./runs:/home/equipoise/runs
    - broker-secret:/volumes/broker
    - coordinator-secret:/volumes/coordinator
    - agent-1-secret:/volumes/agent-1
    - agent-2-secret:/volumes/agent-2
    - agent-3-secret:/volumes/agent-3
    - agent-4-secret:/volumes/agent-4
    - agent-5-secret:/volumes/agent-5
    - lab-secret:/volumes/lab
    build:
      context: "."
      dockerfile: deploy/Dockerfile
    labels:
      equipoise.revision: f912f5675030
  broker:
    image: eclipse-mosquitto:2
    command:
    - sh
    - -c
    - "while sleep 0.5; do now=$$(cksum /run/equipoise/*); [ \"$$now\" = \"$$seen\" ] || kill -HUP $$$$; seen=$$now; done & exec \"$$@\""
    - sh
    - /usr/sbin/mosquitto
    - -c
    - /run/equipoise/mosquitto.conf
    user: "1883:1883"
    read_only: true
    cap_drop: &id001
    - ALL
    volumes:
    - broker-journal:/mosquitto/data
    - broker-secret:/run/equipoise:ro
    security_opt:
    - no-new-privileges:true
    restart: unless-stopped
    depends_on:
      credentials:
        condition: service_healthy
    healthcheck:
      test:
      - CMD
      - grep
      - "-Eqs"
      - ":075B 0+:0000 0A"
      - /proc/net/tcp
      - /proc/net/tcp6
      interval: "3s"
      start_period: "120s"
    labels:
      equipoise.revision: "817bdee916ed"
  coordinator:
    image: equipoise:checkout
    command:
    - equipoise-coordinator
    user: "10001:10001"
    read_only: true
    cap_drop: *id001
    environment:
      EQUIPOISE_BROKER: mqtt://broker:1883
      EQUIPOISE_DEPLOYMENT: default
      EQUIPOISE_SECRET_FILE: /run/equipoise/secret
      EQUIPOISE_JOURNAL: /journal
      EQUIPOISE_WAIT: inf
    volumes:
    - coordinator-journal:/journal
    - coordinator-secret:/run/equipoise:ro
    security_opt:
    - no-new-privileges:true
    restart: unless-stopped
    depends_on:
      credentials:
        condition: service_healthy
    healthcheck:
      test:
      - CMD
      - grep
      - "-Eqs"
      - ":075B 01 "
      - /proc/net/tcp
      - /proc/net/tcp6
      interval: "10s"
      start_period: "120s"
    hostname: coordinator
    pull_policy: never
    labels:
      equipoise.revision: e5cbcd07fe18
  agent-1:
    image: equipoise:checkout
    command:
    - equipoise-node
    user: "10001:10001"
    read_only: true
    cap_drop: *id001
    environment:
      EQUIPOISE_BROKER: mqtt://broker:1883
      EQUIPOISE_DEPLOYMENT: default
      EQUIPOISE_SECRET_FILE: /run/equipoise/secret
      EQUIPOISE_JOURNAL: /journal
      EQUIPOISE_WAIT: inf
      EQUIPOISE_NAME: "1"
    volumes:
    - agent-1-journal:/journal
    - agent-1-secret:/run/equipoise:ro
    security_opt:
    - no-new-privileges:true
    restart: unless-stopped
    depends_on:
      credentials:
        condition: service_healthy
    healthcheck:
      test:
      - CMD
      - grep
      - "-Eqs"
      - ":075B 01 "
      - /proc/net/tcp
      - /proc/net/tcp6
      interval: "10s"
      start_period: "120s"
    hostname: agent-1
    pull_policy: never
    labels:
      equipoise.revision: "10fb1374c978"
  agent-2:
    image: equipoise:checkout
    command:
    - equipoise-node
    user: "10001:10001"
    read_only: true
    cap_drop: *id001
    environment:
      EQUIPOISE_BROKER: mqtt://broker:1883
      EQUIPOISE_DEPLOYMENT: default
      EQUIPOISE_SECRET_FILE: /run/equipoise/secret
      EQUIPOISE_JOURNAL: /journal
      EQUIPOISE_WAIT: inf
      EQUIPOISE_NAME: "2"
    volumes:
    - agent-2-journal:/journal
    - agent-2-secret:/run/equipoise:ro
    security_opt:
    - no-new-privileges:true
    restart: unless-stopped
    depends_on:
      credentials:
        condition: service_healthy
    healthcheck:
      test:
      - CMD
      - grep
      - "-Eqs"
      - ":075B 01 "
      - /proc/net/tcp
      - /proc/net/tcp6
      interval: "10s"
      start_period: "120s"
    hostname: agent-2
    pull_policy: never
    labels:
      equipoise.revision: c8db5e638dec
  agent-3:
    image: equipoise:checkout
    command:
    - equipoise-node
    user: "10001:10001"
    read_only: true
    cap_drop: *id001
    environment:
      EQUIPOISE_BROKER: mqtt://broker:1883
      EQUIPOISE_DEPLOYMENT: default
      EQUIPOISE_SECRET_FILE: /run/equipoise/secret
      EQUIPOISE_JOURNAL: /journal
      EQUIPOISE_WAIT: inf
      EQUIPOISE_NAME: "3"
    volumes:
    - agent-3-journal:/journal
    - agent-3-secret:/run/equipoise:ro
    security_opt:
    - no-new-privileges:true
    restart: unless-stopped
    depends_on:
      credentials:
        condition: service_healthy
    healthcheck:
      test:
      - CMD
      - grep
      - "-Eqs"
      - ":075B 01 "
      - /proc/net/tcp
      - /proc/net/tcp6
      interval: "10s"
      start_period: "120s"
    hostname: agent-3
    pull_policy: never
    labels:
      equipoise.revision: ffcc508151b3
  agent-4:
    image: equipoise:checkout
    command:
    - equipoise-node
    user: "10001:10001"
    read_only: true
    cap_drop: *id001
    environment:
      EQUIPOISE_BROKER: mqtt://broker:1883
      EQUIPOISE_DEPLOYMENT: default
      EQUIPOISE_SECRET_FILE: /run/equipoise/secret
      EQUIPOISE_JOURNAL: /journal
      EQUIPOISE_WAIT: inf
      EQUIPOISE_NAME: "4"
    volumes:
    - agent-4-journal:/journal
    - agent-4-secret:/run/equipoise:ro
    security_opt:
    - no-new-privileges:true
    restart: unless-stopped
    depends_on:
      credentials:
        condition: service_healthy
    healthcheck:
      test:
      - CMD
      - grep
      - "-Eqs"
      - ":075B 01 "
      - /proc/net/tcp
      - /proc/net/tcp6
      interval: "10s"
      start_period: "120s"
    hostname: agent-4
    pull_policy: never
    labels:
      equipoise.revision: "853707455e92"
  agent-5:
    image: equipoise:checkout
    command:
    - equipoise-node
    user: "10001:10001"
    read_only: true
    cap_drop: *id001
    environment:
      EQUIPOISE_BROKER: mqtt://broker:1883
      EQUIPOISE_DEPLOYMENT: default
      EQUIPOISE_SECRET_FILE: /run/equipoise/secret
      EQUIPOISE_JOURNAL: /journal
      EQUIPOISE_WAIT: inf
      EQUIPOISE_NAME: "5"
    volumes:
    - agent-5-journal:/journal
    - agent-5-secret:/run/equipoise:ro
    security_opt:
    - no-new-privileges:true
    restart: unless-stopped
    depends_on:
      credentials:
        condition: service_healthy
    healthcheck:
      test:
      - CMD
      - grep
      - "-Eqs"
      - ":075B 01 "
      - /proc/net/tcp
      - /proc/net/tcp6
      interval: "10s"
      start_period: "120s"
    hostname: agent-5
    pull_policy: never
    labels:
      equipoise.revision: "353b11c99d2b"
  collector:
    image: equipoise:checkout
    command:
    - run
    - input/five-agents.edges
    - --backend=attach
    - --algorithm=self-loop-addition
    - --broker=mqtt://broker:1883
    - --deployment=default
    - --secret-file=/run/equipoise/secret
    user: "10001:10001"
    read_only: true
    cap_drop: *id001
    volumes:
    - type: tmpfs
      target: /tmp
    - lab-secret:/run/equipoise:ro
    - ./examples:/home/equipoise/input:ro
    - ./runs:/home/equipoise/runs
    security_opt:
    - no-new-privileges:true
    restart: 'no'
    depends_on:
    - broker
    - coordinator
    - agent-1
    - agent-2
    - agent-3
    - agent-4
    - agent-5
    hostname: collector
    pull_policy: never
    entrypoint:
    - sh
    - -c
    - "umask 002 && exec equipoise \"$$@\""
    - equipoise
    labels:
      equipoise.revision: "28701ae83c75"
networks:
  default:
    internal: true
volumes:
  broker-secret: null
  coordinator-secret: null
  agent-1-secret: null
  agent-2-secret: null
  agent-3-secret: null
  agent-4-secret: null
  agent-5-secret: null
  lab-secret: null
  broker-journal: null
  coordinator-journal: null
  agent-1-journal: null
  agent-2-journal: null
  agent-3-journal: null
  agent-4-journal: null
  agent-5-journal: null
