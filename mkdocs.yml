site_name: uavnet
site_description: A fast SimPy simulator of UAV networks
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_hooks.py]
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }

theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.sections, content.code.copy, search.highlight]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., channels]
          options:
            preload_modules: [uavnet_channels]
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            members_order: source
            heading_level: 3
            filters: ["!^_"]

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }

nav:
  - Home: README.md
  - Tutorial: docs/tutorial.md
  - How-to guides:
      - Write a scenario: docs/scenarios.md
      - Run a campaign: docs/campaigns.md
      - Tune and compare fairly: docs/tuning.md
      - Will my link hold?: docs/will-my-link-hold.md
      - Use your own flight: docs/your-own-flight.md
      - Steer UAVs: docs/steering.md
      - Train an agent: docs/learning.md
      - Add a model: docs/plugins.md
      - Write a protocol: docs/writing-a-protocol.md
      - Write a channel: docs/channels/own-model.md
  - Reference:
      - Commands and files:
          - docs/commands.md
          - docs/reference.md
          - docs/results.md
          - docs/statistics.md
          - docs/report.md
          - docs/glossary.md
      - The world:
          - docs/mobility.md
          - docs/links.md
          - docs/antennas.md
          - docs/buildings.md
          - docs/terrain.md
      - The network:
          - docs/medium.md
          - docs/traffic.md
          - docs/protocols.md
          - docs/predictive.md
          - docs/metrics.md
          - docs/selection.md
          - docs/handover.md
      - Channels:
          - docs/channels/index.md
          - docs/channels/statistics.md
          - docs/channels/time.md
      - Your data:
          - docs/flights.md
          - docs/logs.md
          - docs/fitting.md
  - Python API:
      - docs/api/running.md
      - docs/api/models.md
      - docs/api/learning.md
      - docs/api/channels.md
  - Studies:
      - docs/routing-studies.md
      - docs/selection-studies.md
      - docs/city-study.md
      - All results: results/README.md
  - Validation:
      - docs/validation.md
      - docs/accuracy.md
      - docs/channels/papers.md
      - docs/channels/differences.md
      - docs/speed.md
      - docs/limits.md
  - Development:
      - CHANGELOG.md
      - CONTRIBUTING.md
      - docs/architecture.md
