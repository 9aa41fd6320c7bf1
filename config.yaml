# Makes a clone of this repository a Home Assistant add-on, which is built from the Dockerfile.
name: Plosive
slug: plosive
version: "0.1.0"
description: Any typed wake word, speech-to-text for your home's commands, and a voice satellite.
arch:
  - aarch64
  - amd64
homeassistant_api: true
# Zeroconf needs the host's network.
host_network: true
audio: true
map:
  - type: share
backup_exclude:
  - "*/cache"
options:
  wake_words:
    - hey biscuit
  threshold: 0.5
  open_speech: false
  satellite: false
schema:
  wake_words:
    - str
  threshold: float(0,1)
  open_speech: bool
  recogniser: list(tiny|base|small)?
  sentences: str?
  satellite: bool
  encryption_key: password?
