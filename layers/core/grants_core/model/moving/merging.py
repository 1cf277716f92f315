"""The one directory entry for a name that both a dump and the installation have."""

from dataclasses import replace

from grants_core.model.principals import DirectoryEntry, Kind


def merged(here: DirectoryEntry, dumped: DirectoryEntry, is_caller: bool) -> DirectoryEntry:
    """The dump's, but for what is known better here. Its grants go by its era, so that stays."""
    if not here.listed:
        return dumped
    if not dumped.listed:
        return replace(here, era=dumped.era, was_renamed=dumped.was_renamed)
    entry = replace(
        dumped,
        origin=here.origin or dumped.origin,
        display_name=dumped.display_name or here.display_name,
        email=dumped.email or here.email,
    )
    if dumped.active and not here.active:
        entry = replace(entry, active=False, disabled=here.disabled)
    if is_caller:  # Or the import could take away the role that it needs to go on.
        return replace(entry, roles=here.roles, groups=here.groups, is_client=here.is_client)
    if here.origin and here.principal.kind is Kind.USER:
        return replace(entry, roles=here.roles or dumped.roles, groups=here.groups)
    return entry
