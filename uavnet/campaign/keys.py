from uavnet.scenario_files.keys import parse_assignments as parse_assignments
