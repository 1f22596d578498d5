// The browser's saved settings: token, theme and sound. Where local storage is forbidden, they last
// until the page closes.

/** The settings saved since the page opened. */
const session = new Map();

/** Return the saved setting `name`, or null if there is none. */
export function loadSetting(name) {
  try {
    return session.get(name) ?? localStorage.getItem(`rollwatch.${name}`);
  } catch {
    return null;
  }
}

/** Save a setting for this page and, where it is allowed, in local storage. */
export function saveSetting(name, value) {
  session.set(name, value);
  try {
    localStorage.setItem(`rollwatch.${name}`, value);
  } catch {
    // Storage is forbidden, so only the copy in memory is kept.
  }
}
