"""From a closed service to a renewed grant, on the demo data."""

from playwright.sync_api import expect

from tests.browser.test_journeys import follow, press, says, sign_in


def test_someone_asks_a_manager_approves_and_the_grant_is_renewed(demo, new_page, check):
    manager = sign_in(new_page(), f"{demo.url}/console/services/101/requests", "dev-001")
    manager.get_by_label("For up to").fill("30")
    press(manager, "Save policy")
    says(manager, "Payments is in the catalogue")
    check(manager, "policy")

    asker = sign_in(new_page(), f"{demo.url}/console", "dev-030")
    follow(asker, "Ask for access")
    check(asker, "catalog")
    follow(asker, "Ask for access to Payments")
    asker.get_by_label("Reason").fill("Tracing a refund")
    asker.get_by_label("For how long").fill("31")
    press(asker, "Send request")
    expect(asker.get_by_label("For how long")).to_be_focused()
    says(asker, "at most 30 days")
    check(asker, "ask")
    asker.keyboard.press("Control+A")
    asker.keyboard.type("3")
    asker.keyboard.press("Enter")
    says(asker, "Sent your request")
    check(asker, "request-own")

    follow(manager, "Home")
    check(manager, "home-waiting")
    follow(manager, "Requests")
    follow(manager, "On my services")
    check(manager, "requests")
    follow(manager, "Decide the request of Bruno Tanaka for View on Payments")
    check(manager, "request-decide")
    manager.get_by_label("Comment").fill("Until Friday")
    press(manager, "Approve")
    manager.goto(f"{demo.url}/console/services/101/history")
    says(manager, "Bruno Tanaka asked, and Amara Okafor approved")
    check(manager, "history-approved")

    asker.reload()
    says(asker, "Approved byAmara Okafor")
    check(asker, "request-approved")
    follow(asker, "Home")
    check(asker, "home-renew")
    follow(asker, "Renew View on Payments")
    check(asker, "renew")
    asker.get_by_label("Reason").fill("It takes longer")
    press(asker, "Send request")
    manager.goto(asker.url.partition("?")[0])
    press(manager, "Approve")
    follow(asker, "Home")
    says(asker, "in 30 days")
