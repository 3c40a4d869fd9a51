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
x-environment: &id005
  EQUIPOISE_BROKER: mqtt://broker:1883
  EQUIPOISE_DEPLOYMENT: default
  EQUIPOISE_WAIT: inf
  EQUIPOISE_SECRET_FILE: /run/equipoise/secret
  EQUIPOISE_JOURNAL: /journal
x-service: &id004
  image: equipoise:checkout
  pull_policy: never
  user: "10001:10001"
  read_only: true
  cap_drop: &id001
  - ALL
  security_opt: &id002
  - no-new-privileges:true
  restart: unless-stopped
  depends_on: &id003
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
services:
  credentials:
    image: equipoise:checkout
    build:
      context: "."
      dockerfile: deploy/Dockerfile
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
    - lab-secret:/volumes/lab
    - coordinator-secret:/volumes/coordinator
    - agent-1-secret:/volumes/agent-1
    - agent-2-secret:/volumes/agent-2
    - agent-3-secret:/volumes/agent-3
    - agent-4-secret:/volumes/agent-4
    - agent-5-secret:/volumes/agent-5
  broker:
    image: eclipse-mosquitto:2
    command:
    - /usr/sbin/mosquitto
    - -c
    - /run/equipoise/mosquitto.conf
    user: "1883:1883"
    read_only: true
    cap_drop: *id001
    security_opt: *id002
    restart: unless-stopped
    depends_on: *id003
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
    volumes:
    - broker-secret:/run/equipoise:ro
  coordinator:
    <<: *id004
    hostname: coordinator
    command:
    - equipoise-coordinator
    environment:
      <<: *id005
    volumes:
    - coordinator-secret:/run/equipoise:ro
    - coordinator-journal:/journal
  agent-1:
    <<: *id004
    hostname: agent-1
    command:
    - equipoise-node
    environment:
      <<: *id005
      EQUIPOISE_NAME: "1"
    volumes:
    - agent-1-secret:/run/equipoise:ro
    - agent-1-journal:/journal
  agent-2:
    <<: *id004
    hostname: agent-2
    command:
    - equipoise-node
    environment:
      <<: *id005
      EQUIPOISE_NAME: "2"
    volumes:
    - agent-2-secret:/run/equipoise:ro
    - agent-2-journal:/journal
  agent-3:
    <<: *id004
    hostname: agent-3
    command:
    - equipoise-node
    environment:
      <<: *id005
      EQUIPOISE_NAME: "3"
    volumes:
    - agent-3-secret:/run/equipoise:ro
    - agent-3-journal:/journal
  agent-4:
    <<: *id004
    hostname: agent-4
    command:
    - equipoise-node
    environment:
      <<: *id005
      EQUIPOISE_NAME: "4"
    volumes:
    - agent-4-secret:/run/equipoise:ro
    - agent-4-journal:/journal
  agent-5:
    <<: *id004
    hostname: agent-5
    command:
    - equipoise-node
    environment:
      <<: *id005
      EQUIPOISE_NAME: "5"
    volumes:
    - agent-5-secret:/run/equipoise:ro
    - agent-5-journal:/journal
  collector:
    image: equipoise:checkout
    pull_policy: never
    entrypoint:
    - sh
    - -c
    - "umask 002 && exec equipoise \"$$@\""
    - equipoise
    command:
    - run
    - input/five-agents.edges
    - --backend=attach
    - --algorithm=self-loop-addition
    - --broker=mqtt://broker:1883
    - --deployment=default
    - --secret-file=/run/equipoise/secret
    read_only: true
    cap_drop: *id001
    security_opt: *id002
    tmpfs:
    - /tmp
    restart: 'no'
    depends_on:
    - broker
    - coordinator
    - agent-1
    - agent-2
    - agent-3
    - agent-4
    - agent-5
    volumes:
    - lab-secret:/run/equipoise:ro
    - ./examples:/home/equipoise/input:ro
    - ./runs:/home/equipoise/runs
networks:
  default:
    internal: true
volumes:
  broker-secret: null
  lab-secret: null
  coordinator-secret: null
  agent-1-secret: null
  agent-2-secret: null
  agent-3-secret: null
  agent-4-secret: null
  agent-5-secret: null
  coordinator-journal: null
  agent-1-journal: null
  agent-2-journal: null
  agent-3-journal: null
  agent-4-journal: null
  agent-5-journal: null
