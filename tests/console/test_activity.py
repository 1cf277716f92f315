from tests.console.test_pages import day
from tests.support.api import VIEW


def test_activity_is_narrowed_by_days_and_by_who_did_it(world, visit, calls):
    world.admin.patch(f"/directory/users/{world.api.id}", {"displayName": f"Own {world.name}"})
    world.api.issue(world.path, VIEW, world.colleague, reason="<b>Audit</b>").expect(204)
    world.admin.add_user("auditor", "Administrator")
    auditor = visit("auditor")

    calls.clear()
    page = auditor.get("/admin/activity", by=f"own {world.name}", since=day(0), until=day(0))
    assert f"Own {world.name} gave View to {world.bea} <b>Audit</b>" in page.text
    assert f"/console{world.path}/history/2" in page.links
    assert ("in the group" in page.text, len(calls)) == (False, 3)
    assert f"put {world.bea} in the group {world.crew}" in auditor.get("/admin/activity").text
    assert "No changes match" in auditor.get("/admin/activity", until=day(-1)).text
    assert auditor.get("/admin/activity", since="soon").status == 400
    assert world.owner.get("/admin/activity").status == 403

    world.api.delete(world.path).expect(204)
    assert "since deleted" in auditor.get("/admin/activity", until="9999-12-31").text
