// Conveniences only: every page works without this file.

const local = new Intl.DateTimeFormat("en-GB", {
  day: "numeric", month: "short", year: "numeric",
  hour: "2-digit", minute: "2-digit", timeZoneName: "short",
});
for (const time of document.querySelectorAll("time[data-local]")) {
  time.title = time.textContent;
  time.textContent = local.format(new Date(time.dateTime));
}

const finder = document.querySelector("[data-candidates]");
let timer;
finder?.addEventListener("input", () => {
  clearTimeout(timer);
  timer = setTimeout(suggest, 200, finder.value);
});

async function suggest(typed) {
  const url = `${finder.dataset.candidates}?${new URLSearchParams({ find: typed })}`;
  // On any failure the list stays, and the Find button shows the cause.
  const answer = await fetch(url, { redirect: "manual" }).catch(() => null);
  const list = answer?.ok && (await answer.text());
  if (list && typed === finder.value) document.getElementById("candidates").innerHTML = list;
}

// Enter presses a form's first button, which is right only in the search field.
finder?.form.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.target === finder || !event.target.matches("input")) return;
  event.preventDefault();
  finder.form.requestSubmit();
});

for (const each of document.querySelectorAll("[data-scripted]")) each.hidden = false;
document.querySelector("[data-print]")?.addEventListener("click", () => print());

// A review's items: one key marks a grant, and moves on to the next.
const marking = document.querySelector("[data-marking]");
const rows = [...(marking?.querySelectorAll("[role=radiogroup]") ?? [])];
const goTo = (row) => (row?.querySelector(":checked") ?? marking.querySelector("button")).focus();
if (rows.length && !document.querySelector("[role=alert], [autofocus]")) {
  rows[0].querySelector(":checked").focus({ preventScroll: true });
}
marking?.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target.matches(".why")) {
    event.preventDefault(); // It would save, and a reason is typed in passing.
    goTo(rows[rows.indexOf(event.target.previousElementSibling) + 1]);
  }
  const at = rows.indexOf(event.target.closest("[role=radiogroup]"));
  if (at < 0 || event.ctrlKey || event.metaKey || event.altKey) return;
  const key = event.key.toLowerCase();
  const value = { k: "keep", r: "revoke", l: "" }[key];
  if (value !== undefined) {
    rows[at].querySelector(`[value="${value}"]`).checked = true;
    goTo(rows[at + 1]);
  } else if (key === "u") goTo(rows[Math.max(at - 1, 0)]);
});
