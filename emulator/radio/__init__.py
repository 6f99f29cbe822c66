"""The impairments of transmitters and receivers."""
