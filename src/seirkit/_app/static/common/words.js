// Numbers and days as they are shown.

const DAY = 86_400_000;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const FIGURE = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const SHORT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export function figure(number, isSigned = false) {
  if (number == null) return "unknown";
  if (Math.abs(number) < 1e-9) return "0";
  return (number < 0 ? "−" : isSigned ? "+" : "") + FIGURE.format(Math.abs(number));
}

export const short = (number) => (number && Math.abs(number) < 1e-3 ? Number(number.toPrecision(3)).toExponential() : SHORT.format(number));

export const dateOf = (start, day) => new Date(Date.parse(start) + day * DAY);
export const dayOf = (start, date) => (new Date(date) - Date.parse(start)) / DAY;

export function dayInWords(start, day, hasYear = true) {
  if (!start) return `day ${Number(day.toFixed(2))}`;
  const date = dateOf(start, day);
  return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}${hasYear ? ` ${date.getUTCFullYear()}` : ""}`;
}

export const monthInWords = (date) => `${MONTHS[date.getUTCMonth()]} ${date.getUTCFullYear()}`;

export const isoDate = (start, day) => dateOf(start, day).toISOString().slice(0, 10);
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const moment = (seconds) => new Date(1000 * seconds).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

// A name from a user's file may be "constructor".
export const own = (table, name) => (table && Object.hasOwn(table, name) ? table[name] : undefined);
export const without = (table, name) => Object.fromEntries(Object.entries(table ?? {}).filter(([key]) => key !== name));
