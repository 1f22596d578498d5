// Sets the day or night theme. This is a plain script and not a module, so it runs before the first
// paint and a dark bridge never sees a white page.
{
  const root = document.documentElement;
  const dark = matchMedia("(prefers-color-scheme: dark)").matches;
  root.dataset.theme = dark ? "night" : "day";
  try {
    root.dataset.theme = localStorage.getItem("rollwatch.theme") ?? root.dataset.theme;
  } catch {
    // Local storage is forbidden, so the system's preference stands.
  }
}
