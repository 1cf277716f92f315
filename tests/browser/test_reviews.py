"""A review from its start to its evidence, on the demo data."""

from playwright.sync_api import expect

from tests.browser.test_journeys import day, follow, press, says, sign_in


def test_a_hundred_grants_are_decided_with_a_key_each(demo, new_page, check):
    demo.admin.issue("/services/102", "ManageServiceGrant", "dev-001").expect(204)
    admin = sign_in(new_page(), f"{demo.url}/console/reviews", "apicsadmin")
    follow(admin, "Start a review")
    admin.get_by_label("Name").fill("Spring")
    admin.get_by_label("Due").fill(day(14))
    check(admin, "review-start")
    press(admin, "Start review")
    says(admin, "Started Spring")

    manager = sign_in(new_page(), f"{demo.url}/console", "dev-001")
    check(manager, "home-review")
    follow(manager, "Spring")
    everything = manager.url
    manager.goto(f"{everything}?service=101")  # Axe is slow on a hundred rows.
    manager.keyboard.type("kr")
    check(manager, "review-items")
    manager.goto(everything)
    manager.keyboard.type("kru")
    manager.keyboard.press("Tab")
    manager.keyboard.type("Works elsewhere now\n")
    manager.keyboard.type("k" * 95 + "rrl")
    expect(manager.get_by_role("button", name="Save decisions")).to_be_focused()
    manager.keyboard.press("Enter")
    says(manager, "Kept 96 and revoked 3.")

    follow(admin, "Reviews")
    check(admin, "reviews")
    follow(admin, "Spring")
    follow(admin, "Close review…")
    check(admin, "review-close")
    press(admin, "Close review")
    follow(admin, "Evidence")
    says(admin, "Works elsewhere now")
    with admin.expect_download() as download:
        follow(admin, "Download CSV")
    assert download.value.path().read_text().count(",keep,dev-001,Amara Okafor,") == 96
    admin.goto(f"{admin.url}?from=300")
    check(admin, "review-evidence")
    admin.emulate_media(media="print")
    expect(admin.get_by_role("navigation", name="Main")).to_be_hidden()
    expect(admin.get_by_role("row", name="Population")).to_be_visible()
