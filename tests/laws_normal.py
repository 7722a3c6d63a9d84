"""Rows of the battery for the normal and lognormal laws."""

NORMAL = [
    "Normal(1, 2)",
    "Normal().truncate(-1, 3)",
    "Normal().truncate(0)",
    "Normal().truncate(40, 41)",
    "Normal().remaining(1e4)",
    "Normal(8.3, 1.1).truncate(0)",
    "Normal(-3).truncate(-1, 0)",
    "Normal(170, 10).remaining(160).truncate(upper=1e-6)",
    "LogNormal(1, 0.5)",
    "LogNormal().truncate(upper=5)",
    "LogNormal(4, 0.25).remaining(30)",
    "LogNormal().remaining(1e6)",
]
