from uavnet.scenario_files.source import parse_toml as parse_toml
