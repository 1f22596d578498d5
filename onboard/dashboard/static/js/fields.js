// Fields for numbers, which take a decimal point or a decimal comma. They are text inputs with
// `data-min` and `data-max`, because a browser's own number input may drop a comma and read 1,2 as 12.

/** Return the number in `text`, or NaN unless it is digits with at most one decimal mark. */
const parse = (text) => (/^(\d+[.,]?\d*|[.,]\d+)$/.test(text) ? Number(text.replace(",", ".")) : NaN);

/** Give every number field a numeric keypad, and have its form refuse what is out of range. */
export function bindNumberFields() {
  for (const input of document.querySelectorAll("input[data-min]")) {
    Object.assign(input, { inputMode: "decimal", autocomplete: "off" });
    input.addEventListener("input", () => {
      const { min, max } = input.dataset;
      const value = parse(input.value.trim());
      const fits = input.value === "" || (value >= Number(min) && value <= Number(max));
      input.setCustomValidity(fits ? "" : `Enter a number from ${min} to ${max}, without a unit.`);
    });
  }
}

/** Return the numbers in a valid form by field name, leaving out empty and disabled fields. */
export function readNumbers(form) {
  const filled = [...new FormData(form)].filter(([, text]) => text !== "");
  return Object.fromEntries(filled.map(([name, text]) => [name, parse(text.trim())]));
}

/** Empty a form's fields, so that an old figure is not sent again by mistake. */
export function clearFields(form) {
  form.reset();
  form.querySelectorAll("input").forEach((input) => input.setCustomValidity(""));
}

/** Call `send` with a form's numbers when it is submitted, and empty it if that resolves to true. */
export function onNumbers(form, send) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (await send(readNumbers(form))) clearFields(form);
  });
}
