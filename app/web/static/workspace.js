// The choice of series, horizon and model, above the tabs that show the result.

import { Refusal, get, modelPath, post } from "./api.js";
import { button, field, h, newId, select } from "./dom.js";
import { load } from "./feedback.js";
import { capital, frequency } from "./format.js";
import { MODELS } from "./models.js";
import { anomaliesTab } from "./tab-anomalies.js";
import { backtestTab } from "./tab-backtest.js";
import { componentsTab } from "./tab-components.js";
import { diagnosticsTab } from "./tab-diagnostics.js";
import { forecastTab } from "./tab-forecast.js";
import { shareTab } from "./tab-share.js";
import { summaryTab } from "./tab-summary.js";

const SETTLING_MILLISECONDS = 200;
const TABS = {
  Forecast: [forecastTab, "Fitting the model"],
  Summary: [summaryTab, "Describing the series"],
  Components: [componentsTab, "Separating trend and season"],
  Diagnostics: [diagnosticsTab, "Checking the model"],
  Anomalies: [anomaliesTab, "Looking for unusual values"],
  Backtest: [backtestTab, "Forecasting the past with several models"],
  Share: [shareTab, "Loading"],
};

/**
 * `source` has `names`, and `series(name)` for the timestamps and values of each. It comes from a
 * `file`, from a `stored` model, or with neither from stored series.
 */
export function workspace(source, choices = {}) {
  if (!source.names.includes(choices.name)) choices.name = source.names[0];
  if (!Object.hasOwn(TABS, choices.tab)) choices.tab = "Forecast";
  choices.model ??= "auto";
  const panel = h("div", { class: "stack panel", role: "tabpanel", id: newId() });
  const unit = h("span", {}, "Steps ahead");
  const horizon = h("input", { type: "number", min: 1, max: 10000, required: true });
  // Answers for the current choices, so that going back to a tab is instant.
  let answers = new Map();

  function choose(name, value) {
    choices[name] = value;
    answers = new Map();
    // Stepping through values with the arrow keys should not start a fit for each.
    load(panel, TABS[choices.tab][1], async ({ signal }) => {
      await new Promise((resolve) => setTimeout(resolve, SETTLING_MILLISECONDS));
      if (!signal.aborted) show();
    });
  }

  function show() {
    const [chosen, known] = [{ ...choices }, answers];
    const [tab, message] = TABS[chosen.tab];
    panel.ariaLabel = chosen.tab;
    load(panel, message, async ({ signal }) => {
      const series = await source.series(chosen.name);
      signal.throwIfAborted();
      const usual = frequency(series.freq);
      chosen.horizon ??= Math.min(usual.horizon, Math.ceil(series.values.length / 2));
      if (document.activeElement !== horizon) horizon.value = chosen.horizon;
      unit.textContent = `${capital(usual.unit)} ahead`;
      return tab(subject(source, series, chosen, known));
    });
  }

  horizon.addEventListener("change", () => {
    if (horizon.reportValidity()) choose("horizon", horizon.valueAsNumber);
  });
  const picker = (name, options) =>
    select(options, choices[name], { onchange: (event) => choose(name, event.target.value) });
  const controls = h(
    "div",
    { class: "controls" },
    source.names.length > 1
      ? field(
          "Series",
          picker(
            "name",
            source.names.map((name) => [name, name]),
          ),
          { class: "field wide" },
        )
      : h("h2", { class: "wide" }, choices.name),
    field(unit, horizon, { class: "field narrow" }),
    !source.stored && field("Model", picker("model", Object.entries(MODELS))),
  );
  const tabs = tabList(panel, choices.tab, (name) => {
    choices.tab = name;
    show();
  });
  show();
  return h("section", { class: "card workspace" }, controls, tabs, panel);
}

/** What a tab needs to know, and the calls that tabs share. */
function subject(source, series, { name, horizon, model }, answers) {
  const hasRegressors = Object.keys(series.regressors ?? {}).length > 0;
  // The page has nowhere to enter the future values that regressors need.
  const specOf = (type) => ({ type, ...(hasRegressors && { regressors: [] }) });
  const reference = source.file ? series : name;
  const spec = specOf(model);

  function once(key, request) {
    const forget = (error) => {
      answers.delete(key);
      throw error;
    };
    if (!answers.has(key)) answers.set(key, request().catch(forget));
    return answers.get(key);
  }

  const stored = (route, query) =>
    once(route, () => get(`${modelPath(source.stored.id)}/${route}`, query));
  const own = (rows) => rows.filter((row) => (row.series ?? name) === name);
  const report = () =>
    once("report", () => post("v1/forecast/report", { series: reference, horizon, model: spec }));
  async function reported(part) {
    const found = (await report())[part];
    if (found.error) throw new Refusal(found.error);
    return found;
  }

  const results = source.stored
    ? {
        forecast: () => stored("forecast", { horizon }),
        diagnostics: () => stored("diagnostics", { series: name }),
        anomalies: async () => own((await stored("anomalies")).anomalies),
        components: async () => {
          const answer = await stored("components");
          return { ...answer, components: own(answer.components) };
        },
      }
    : {
        forecast: report,
        diagnostics: () => reported("diagnostics"),
        anomalies: () => reported("anomalies"),
      };
  return { source, series, name, horizon, spec, specOf, reference, once, own, ...results };
}

function tabList(panel, chosen, onSelect) {
  const names = Object.keys(TABS);
  const tabs = names.map((name, at) =>
    button(name, () => pick(at), { role: "tab", "aria-controls": panel.id }),
  );
  const mark = (index) =>
    tabs.forEach((tab, at) => {
      tab.ariaSelected = at === index;
      tab.tabIndex = at === index ? 0 : -1;
    });
  function pick(index) {
    mark(index);
    onSelect(names[index]);
  }
  // Arrows only move the focus: opening a tab can start a long computation.
  function move(event) {
    const at = tabs.indexOf(event.target);
    const next = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: -1 }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    tabs.at(next % tabs.length).focus();
  }
  mark(names.indexOf(chosen));
  return h("div", { class: "tabs", role: "tablist", onkeydown: move }, tabs);
}
