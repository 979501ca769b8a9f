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
  - Start:
      - docs/start/tutorial.md
      - docs/start/scenarios.md
      - docs/start/commands.md
      - docs/start/glossary.md
  - Guides:
      - Run a study:
          - docs/guides/campaigns.md
          - docs/guides/tuning.md
          - docs/guides/results.md
          - docs/guides/statistics.md
          - docs/guides/report.md
      - Use your own data:
          - docs/guides/will-my-link-hold.md
          - docs/guides/your-own-flight.md
          - docs/guides/flights.md
          - docs/guides/logs.md
          - docs/guides/fitting.md
      - Write your own code:
          - docs/guides/plugins.md
          - docs/guides/writing-a-protocol.md
          - docs/guides/writing-a-channel.md
          - docs/guides/steering.md
          - docs/guides/learning.md
  - Models:
      - The world:
          - docs/models/mobility.md
          - docs/models/links.md
          - docs/models/antennas.md
          - docs/models/buildings.md
          - docs/models/terrain.md
      - Fading:
          - docs/models/channels.md
          - docs/models/channel-statistics.md
          - docs/models/fading-over-time.md
      - The network:
          - docs/models/medium.md
          - docs/models/traffic.md
          - docs/models/protocols.md
          - docs/models/predictive.md
          - docs/models/metrics.md
          - docs/models/selection.md
          - docs/models/handover.md
  - Reference:
      - docs/reference.md
      - Python API:
          - docs/api/running.md
          - docs/api/models.md
          - docs/api/learning.md
          - docs/api/channels.md
  - Studies: results/README.md
  - Validation:
      - docs/validation/comparisons.md
      - docs/validation/accuracy.md
      - docs/validation/papers.md
      - docs/validation/differences.md
      - docs/validation/speed.md
      - docs/validation/limits.md
  - Development:
      - CHANGELOG.md
      - CONTRIBUTING.md
      - docs/development/architecture.md
