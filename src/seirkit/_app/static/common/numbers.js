// Boxes for numbers, which read them as people type them. The browser's own would take 1,5 for 15.

import { html } from "./dom.js";

const SCALES = { k: 1e3, thousand: 1e3, m: 1e6, million: 1e6, bn: 1e9, billion: 1e9 };
const PLAIN = /^(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/;

// People are whole, so for them 250.000 and 250,000 are both thousands. For anything else the second is a doubt.
function parseNumber(typed, isPeople = false) {
  const tidy = typed.normalize("NFKC").trim().toLowerCase().replace("−", "-").replace(/(?<=\d)[\s'’_](?=\d{3}(?!\d))/g, "");
  const [, sign, digits, word] = tidy.match(/^([-+]?)\s*(.*?)\s*(k|thousand|m|million|bn|billion)?$/s);
  const isGrouped = (mark, decimal) => new RegExp(`^[1-9]\\d{0,2}(\\${mark}\\d{3})+(\\${decimal}\\d+)?$`).test(digits);
  const isSure = digits.replace(/\d/g, "").length > 1 || (isPeople && !word);
  let plain = digits.replace(",", ".");
  if (isGrouped(",", ".")) {
    if (!isSure) throw new Error(`Is that ${digits.replace(",", "")}, or ${Number(plain)}? Type one of those.`);
    plain = digits.replaceAll(",", "");
  } else if (isGrouped(".", ",") && isSure) {
    plain = digits.replaceAll(".", "").replace(",", ".");
  }
  const [above, below = "1", extra] = plain.split("/").map((part) => part.trim());
  const number = (Number(above) / Number(below)) * (SCALES[word] ?? 1);
  if (extra !== undefined || !PLAIN.test(above) || !PLAIN.test(below) || !Number.isFinite(number)) {
    throw new Error(`That is not a number. Type one like ${isPeople ? "250,000 or 10 million" : "2.5"}.`);
  }
  return (sign === "-" ? -1 : 1) * (word ? Number(number.toPrecision(15)) : number);
}

function written(value, isPeople) {
  if (value == null) return "";
  if (isPeople && Number.isInteger(value)) return value.toLocaleString("en");
  const text = String(Number(value.toPrecision(value % 1 ? 5 : 15)));
  return isPeople && /^[1-9]\d{0,2}\.\d{3}$/.test(text) ? `${text}0` : text;
}

// What is typed is written back as it was understood. What is not understood stays, with a message, and is not used.
// An empty box gives null if it `isOptional`.
export function numberBox({ value, use, isPeople = false, isPercent = false, isWhole = false, isOptional = false, least = -Infinity, most = Infinity, step, ...attributes }) {
  const input = html("input", { type: "text", inputmode: "decimal", autocomplete: "off", ...attributes });
  const message = html("span", { class: "mistake", role: "alert" });

  function say(text) {
    message.textContent = text;
    input.ariaInvalid = text ? "true" : null;
  }

  function show(number) {
    value = number;
    input.value = written(number, isPeople);
    say("");
  }

  function read() {
    if (!input.value.trim()) return isOptional ? null : value;
    const typed = isPercent ? input.value.replace(/[%％]\s*$/, "") : input.value;
    const number = typed === written(value, isPeople) ? value : parseNumber(typed, isPeople);
    if (isWhole && !Number.isInteger(number)) throw new Error("Give a whole number.");
    if (number < least || number > most) throw new Error(most < Infinity ? `Give ${least} to ${most.toLocaleString("en")}.` : `Give at least ${least}.`);
    return number;
  }

  input.addEventListener("change", () => {
    try {
      show(read());
    } catch (error) {
      return say(error.message);
    }
    use(value);
  });
  input.addEventListener("keydown", (event) => {
    const way = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    if (!way || !step || value == null) return;
    event.preventDefault();
    show(Math.min(Math.max(Number((value + way * step).toPrecision(12)), least), most));
    use(value);
  });
  show(value);
  return { input, message, show, say, nodes: [input, message] };
}
