# The daemon, for Docker and as a Home Assistant add-on. docs/home-assistant.md says how to run it.
FROM debian:bookworm-slim

RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        ca-certificates ffmpeg libasound2-plugins libportaudio2 pulseaudio-utils python3-venv \
    && rm -rf /var/lib/apt/lists/*

COPY . /usr/src/plosive
RUN python3 -m venv /opt/plosive \
    && /opt/plosive/bin/pip install --no-cache-dir '/usr/src/plosive[esphome,mqtt,wyoming]'

# All that the daemon stores, the verifier too, goes into this one volume.
ENV PATH=/opt/plosive/bin:$PATH XDG_CONFIG_HOME=/data/config XDG_STATE_HOME=/data/state XDG_CACHE_HOME=/data/cache
VOLUME /data

ENTRYPOINT ["python", "-m", "plosive.service.system.addon"]
CMD ["listen"]
