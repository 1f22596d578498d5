// Not a module: it runs before the first paint, so a dark bridge never sees a white page.
{
  const root = document.documentElement;
  const dark = matchMedia("(prefers-color-scheme: dark)").matches;
  root.dataset.theme = dark ? "night" : "day";
  try {
    root.dataset.theme = localStorage.getItem("rollwatch.theme") ?? root.dataset.theme;
  } catch {
    // The browser keeps nothing for this page.
  }
}
