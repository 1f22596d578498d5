// What this browser remembers. Where storage is forbidden, it lasts until the page closes.

const session = new Map();

export function recall(name) {
  try {
    return session.get(name) ?? localStorage.getItem(`rollwatch.${name}`);
  } catch {
    return null;
  }
}

export function remember(name, value) {
  session.set(name, value);
  try {
    localStorage.setItem(`rollwatch.${name}`, value);
  } catch {
    // The session's copy serves.
  }
}
