"""Reviews of access."""

OPERATIONS = {}


def prepare(admin, service):
    pass
