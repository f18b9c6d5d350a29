// The analyst's questions. Each has its fields, and makes its request from just what those fields show.

import { button, byId, html, refill } from "../common/dom.js";
import { attempt, showProblem } from "../common/messages.js";
import { capital, own } from "../common/words.js";
import { showAnswer, startJob } from "../workspace/results.js";
import { announce, listen, parts, state } from "../workspace/state.js";
import { offered, reveal } from "./choices.js";
import { choiceField, dateField, fileField, numberField } from "./fields.js";
import { FIT } from "./fit.js";
import { aboutFile, chosenSeries, isOnePlace, isRead, placeInWords, whenRead } from "./reading.js";

const USUAL_CUT = 30;
const USUAL_LARGEST_CUT = 80;
const USUAL_PLAN_DAYS = 90;

const OTHER_METHOD =
  "The other tabs forecast these counts from past outbreaks, with no model of contact. This one needs such a model, so its baseline can be far from their forecast. Use it for the difference that acting makes, and the other tabs for what to expect.";

const answers = () => state.data.answers;
const picked = (...names) => Object.fromEntries(names.filter((name) => answers()[name] != null).map((name) => [name, answers()[name]]));
const capacityName = () => `capacity-${chosenSeries().name}`;
const usesGenerationTime = () => answers().timing === "generation";
const hasLateReports = () => state.read.hasReportDates || Boolean(answers().vintages);
// Whether the other questions too forecast this series by a model that drifts.
const isByModelToo = () => ["beds", "active"].includes(chosenSeries().name) && !usesGenerationTime();
const usesTable = () => Boolean(answers().populations) && state.data.reading.region !== "all";
// Beds and rates have a trend, but R(t) comes only from new counts.
const givesRt = () => chosenSeries().isCount && !chosenSeries().isLevel && state.read.period !== "month";
const asksTrend = () => !givesRt() || answers().now === "trend";

function needed(name, words) {
  if (answers()[name] == null) throw Object.assign(new Error(`Give ${words} first.`), { field: name });
  return answers()[name];
}

function periodFields() {
  const usual = { placeholder: "As for COVID-19", least: 0.1 };
  return [numberField("incubation", "From infection to being infectious, in days", usual), numberField("infectious", "Time spent infectious, in days", usual)];
}

function diseaseFields({ isByModel = false, isOpen = false } = {}) {
  const knowledge = choiceField("timing", "What do you know of its timing?", [["periods", "The latent and infectious periods"], ["generation", "The generation time"]]);
  const generation = [numberField("generation_time", "Mean generation time, in days"), numberField("generation_sd", "Its standard deviation")];
  const delay = [numberField("delay", "Mean days from infection to the date of a case", { placeholder: "Optional" }), numberField("delay_sd", "Its standard deviation")];
  const fields = isByModel ? periodFields() : [knowledge, ...(usesGenerationTime() ? [...generation, ...delay] : periodFields()), fileField("vintages", "Earlier releases of these data, with a column as_of, to correct for late reports")];
  const isChanged = fields.some((field) => answers()[field.querySelector("input")?.name] != null) || (!isByModel && usesGenerationTime());
  const title = isByModel ? "The disease's timing (COVID-19's, unless you give it)" : "The disease's timing (COVID-19's, unless you give it), and late reports";
  return html("details", { open: isOpen || isChanged || byId("question").querySelector("details")?.open }, html("summary", {}, title), html("div", { class: "fields" }, fields));
}

function disease() {
  if (!usesGenerationTime()) return picked("incubation", "infectious");
  const generation = [needed("generation_time", "the mean generation time"), needed("generation_sd", "its standard deviation")];
  return { generation_time: generation, ...(answers().delay == null ? {} : { delay: [answers().delay, needed("delay_sd", "the delay's standard deviation")] }) };
}

function request(options, ...attachments) {
  const { stored, reading } = aboutFile();
  for (const name of attachments.filter((one) => answers()[one])) stored[name] = answers()[name].key;
  const series = state.read.series.length > 1 ? { series: chosenSeries().name } : {};
  return { stored, reading, options: { ...series, ...picked("until"), ...options } };
}

// A table of populations also serves a single place, unless its own is typed.
function withPeople(options, ...attachments) {
  const isTyped = isOnePlace() && answers().population != null;
  if (isTyped) return request({ ...options, ...picked("population") }, ...attachments);
  return request(options, ...attachments, ...(usesTable() ? ["populations"] : []));
}

const forecastRequest = (names = ["horizon"]) => withPeople({ ...disease(), ...picked(...names) }, "vintages");

function horizonField() {
  const { period } = state.read;
  const usual = { day: 14, week: 4, month: 3 }[period];
  return numberField("horizon", `How many ${period}s ahead?`, { isWhole: true, least: 1, placeholder: usual });
}

function capacityField(options) {
  const { words, isLevel } = chosenSeries();
  return numberField(capacityName(), `The capacity, in ${words}${isLevel ? "" : ` a ${state.read.period}`}`, { isPeople: chosenSeries().isCount, ...options });
}

const capacity = () => ({ series: chosenSeries().name, limit: needed(capacityName(), "the capacity") });
const usualCut = () => (answers().aim === "least" ? USUAL_LARGEST_CUT : USUAL_CUT);
const onePlaceOnly = () => (isOnePlace() ? "" : "This is asked of one place. Choose it under “Where?” above.");

const QUESTIONS = {
  now: {
    title: "What is happening now?",
    about: "Says whether the outbreak is growing, and how fast. If the file has dates of report, the latest counts are corrected for reports that are still to come.",
    action: "Estimate",
    heading: () => (asksTrend() ? (hasLateReports() ? "Nowcast of" : "The trend of") : "R(t) from"),
    fields() {
      const trend = hasLateReports() ? "The trend, and how many are still to be reported (a nowcast)" : "The trend, and its doubling or halving time";
      const aims = [["rt", "The reproduction number R(t), over time"], ["trend", trend]];
      return [givesRt() && html("div", { class: "fields" }, choiceField("now", "What do you want to know?", aims)), diseaseFields({ isOpen: !asksTrend() })];
    },
    request: () => (asksTrend() ? { ...forecastRequest([]), trend: true } : request(disease(), "vintages")),
  },
  forecast: {
    title: "What comes next?",
    about: "Forecasts the counts, with their uncertainty, and shows how well the same method has done on these data.",
    action: "Forecast",
    heading: () => "Forecast of",
    fields: () => [html("div", { class: "fields" }, horizonField()), diseaseFields()],
    request: forecastRequest,
  },
  capacity: {
    title: "Will capacity do?",
    about: "Gives the chance of passing a limit, such as the number of hospital beds, and when that would be.",
    action: "Check the capacity",
    heading: () => "Capacity for",
    obstacle: onePlaceOnly,
    fields: () => [html("div", { class: "fields" }, capacityField(), horizonField()), diseaseFields()],
    request: () => ({ ...forecastRequest(), capacity: capacity() }),
  },
  plan: {
    title: "What if we act?",
    about: "Follows your data up to their last day with a model whose transmission drifts. It then compares going on as expected with a cut in contact between people.",
    action: "Compare",
    heading: () => "Acting on",
    obstacle: () => (chosenSeries().isCount && state.read.period !== "month" ? onePlaceOnly() : "This needs daily or weekly counts of people."),
    fields() {
      const isSearch = answers().aim === "least";
      const fields = [
        choiceField("aim", "What do you want to know?", [["effect", "The effect of a cut in contact"], ["least", "The least cut that keeps within capacity"]]),
        numberField("cut", isSearch ? "The largest possible cut, in %" : "The cut in contact, in %", { isPercent: true, least: -100, most: 100, placeholder: usualCut() }),
        capacityField({ placeholder: isSearch ? "" : "Optional" }),
        dateField("from", "From (or else at once)"),
        dateField("to", "Until (or else for good)"),
        numberField("plan_days", "How many days ahead?", { isWhole: true, least: 1, most: 730, placeholder: USUAL_PLAN_DAYS }),
        choiceField("baseline", "If we do nothing, transmission", [["reverts", "Eases by itself, as in past waves"], ["holds", "Stays as it is today"]]),
      ];
      const late = hasLateReports() && html("p", { class: "aside" }, "The latest counts are first corrected for late reports, so the runs may start above them.");
      return [!isByModelToo() && html("p", { class: "caution" }, OTHER_METHOD), late, html("div", { class: "fields" }, fields), diseaseFields({ isByModel: true, isOpen: true })];
    },
    request() {
      const { cut = usualCut(), from, to, aim, baseline, plan_days: days = USUAL_PLAN_DAYS } = answers();
      if (from && to && to <= from) throw Object.assign(new Error("The cut must end after it begins. Change one of its dates."), { field: "to" });
      const plan = { series: chosenSeries().name, cut, days, from, until: to, least: aim === "least", holds: baseline === "holds" };
      const hasCapacity = plan.least || answers()[capacityName()] != null;
      return { ...withPeople(picked("incubation", "infectious")), plan, capacity: hasCapacity ? capacity() : undefined };
    },
  },
  fit: FIT,
};

const task = () => (own(QUESTIONS, parts.view.question) ? parts.view.question : "forecast");
const owner = () => `data-${state.data.file.key}`;

function showTabs() {
  const names = Object.keys(QUESTIONS);
  const turnTo = (name) => {
    parts.view.question = name;
    showProblem("question-problem", null);
    announce("answers");
    announce("data");
    byId(`ask-${name}`).focus();
  };
  const tab = (name, k) => {
    const onkeydown = ({ key }) => {
      const way = { ArrowLeft: -1, ArrowRight: 1 }[key];
      if (way) turnTo(names.at((k + way) % names.length));
    };
    return button(QUESTIONS[name].title, () => turnTo(name), { id: `ask-${name}`, role: "tab", "aria-selected": String(name === task()), tabindex: name === task() ? 0 : -1, onkeydown });
  };
  refill(byId("questions"), names.map(tab));
  byId("question").setAttribute("aria-labelledby", `ask-${task()}`);
}

// A box with a mistake in it, or with typing that is not finished, outlives a new reading of the same file.
let shownFor = null;

function showFields() {
  if (!isRead()) return;
  const question = QUESTIONS[task()];
  const typed = shownFor === state.data ? [...byId("asking").querySelectorAll("input[type=text]")].filter((box) => box.ariaInvalid || box === document.activeElement) : [];
  const texts = new Map(typed.map((box) => [box.name, box.value]));
  const people = isOnePlace() ? numberField("population", "How many people live there?", { isPeople: true, least: 1, placeholder: usesTable() && task() !== "fit" ? `As in ${answers().populations.name}` : "Optional" }) : fileField("populations", "A table of each place's population (optional)");
  refill(byId("background"), people, state.read.isDated && dateField("until", "Use the data up to (optional)"));
  showTabs();
  const obstacle = question.obstacle?.();
  const rest = obstacle ? html("p", { class: "caution" }, obstacle) : [...question.fields(), html("button", { id: "ask", class: "main" }, question.action)];
  refill(byId("question"), html("p", {}, question.about), rest);
  for (const box of [...byId("asking").querySelectorAll("input[type=text]")].filter((one) => texts.has(one.name) && texts.get(one.name) !== one.value)) {
    box.value = texts.get(box.name);
    if (box === document.activeElement) box.addEventListener("blur", () => box.dispatchEvent(new Event("change")), { once: true });
    else box.dispatchEvent(new Event("change"));
  }
  shownFor = state.data;
}

function requestIfWhole() {
  try {
    return QUESTIONS[task()].request();
  } catch {
    return null;
  }
}

async function run() {
  const name = task();
  await whenRead();
  if (!isRead() || QUESTIONS[name].obstacle?.()) return;
  const mistake = [...byId("asking").querySelectorAll("input")].find((box) => box.ariaInvalid || box.validity.badInput);
  try {
    if (mistake) throw Object.assign(new Error("One of the boxes above cannot be read. Mend it first."), { field: mistake.name });
    const subject = [chosenSeries().words, placeInWords()].filter(Boolean).join(" in ");
    const title = `${QUESTIONS[name].heading()} ${subject} (${state.data.file.name})`;
    await startJob(name, owner(), capital(title), QUESTIONS[name].request());
    byId("answer").firstChild?.scrollIntoView({ block: "nearest" });
  } catch (error) {
    if (error.field) reveal([...byId("asking").querySelectorAll("[name]")].find((box) => box.name === error.field));
    throw error;
  }
}

const showResult = () => isRead() && showAnswer(byId("answer"), task(), owner(), requestIfWhole(), offered);

byId("question").addEventListener("submit", (event) => {
  event.preventDefault();
  attempt("question-problem", run, offered);
});
listen("answers", showFields);
// The models to fit may have changed meanwhile.
listen("view", (view) => view === "#your-data" && task() === "fit" && (showFields(), showResult()));
listen("data", () => {
  showProblem("question-problem", null);
  showResult();
});
listen("results", showResult);
