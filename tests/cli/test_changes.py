import json
import unicodedata

from tests.support.api import VIEW


def test_changes_are_listed_by_author_as_a_table_an_array_or_lines(as_admin, admin, service, name):
    boss = admin.other(name, ["Administrator"])
    boss.put(f"/directory/users/{name}", {"displayName": f"The {name}", "roles": ["APIManager"]})
    boss.issue(f"/services/{service}", VIEW, name, reason="a\x1b[2Jb").expect(204)

    table = as_admin("changes", "--since", "1h", "--by", f"the {name}").out
    assert f"service:{service}\t{name}\tissue view for user '{name}': a\\x1b[2Jb" in table
    assert f"user:{name}\t\tadd role APIManager" in table
    array = as_admin("changes", "--by", name, "--json").json
    lines = as_admin("changes", "--by", name, "--lines").out.splitlines()
    assert [each["id"] for each in array] == [f"user:{name}:1", f"service:{service}:2"]
    assert list(map(json.loads, lines)) == array
    assert as_admin("changes", "--by", name, "--until", "1h", "--json").json == []


def test_a_bookmark_gives_each_entry_once(as_admin, admin, name, tmp_path):
    boss = admin.other(name, ["Administrator"])

    def poll(*more):
        found = as_admin("changes", "--by", name, "--json", "--bookmark", "mark", *more).json
        return [each["id"] for each in found]

    boss.add_user(f"{name}-1")
    assert poll("--since", "7d") == [f"user:{name}-1:1"]
    assert poll("--since", "7d") == []
    boss.add_user(f"{name}-2")
    assert poll() == [f"user:{name}-2:1"]

    assert "another --by" in as_admin("changes", "--bookmark", "mark", expect=2).err
    (tmp_path / "mark").write_text('{"services": []}')
    assert "is not a bookmark" in as_admin("changes", "--bookmark", "mark", expect=1).err


def test_a_bookmark_reads_however_it_was_saved_and_is_refused_if_damaged(
    as_admin, admin, name, tmp_path
):
    admin.other(author := f"Zoë-{name}", ["Administrator"]).add_user(author, "Administrator")
    command, path = ("changes", "--by", author, "--json", "--bookmark", "mark"), tmp_path / "mark"
    assert len(as_admin(*command).json) == 1
    document = json.loads(path.read_text()) | {"formatVersion": "1"}
    text = unicodedata.normalize("NFD", json.dumps(document, ensure_ascii=False))
    path.write_text(text, encoding="utf-16")
    assert as_admin(*command).json == []
    path.write_text(json.dumps(document | {"seen": document["seen"][0]}))
    assert "damaged bookmark" in as_admin(*command, expect=1).err
