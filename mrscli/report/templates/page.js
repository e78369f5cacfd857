// What the page does apart from its charts: it tells its age, and opens its folds for printing.
"use strict";

const AGE_UNITS = { day: 86400, hour: 3600, minute: 60 };

// The file holds only the time of its newest price, so an old copy must not pass for today's.
function tellAge(time) {
  const seconds = (Date.now() - Date.parse(time.dateTime)) / 1000;
  const [unit, length] = Object.entries(AGE_UNITS).find(([, length]) => seconds >= 2 * length) ?? [];
  time.textContent = unit ? `The newest price is ${Math.floor(seconds / length).toLocaleString("en")} ${unit}s old.` : "";
}

for (const time of document.querySelectorAll("header time")) {
  tellAge(time);
  setInterval(tellAge, 1000 * AGE_UNITS.minute, time);
}

addEventListener("beforeprint", () => {
  const closed = document.querySelectorAll("details:not([open])");
  closed.forEach((fold) => (fold.open = true));
  addEventListener("afterprint", () => closed.forEach((fold) => (fold.open = false)), { once: true });
});
