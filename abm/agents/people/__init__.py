"""The population as a simulation looks it up: columns, circles of contacts, groups and neighbourhoods."""
