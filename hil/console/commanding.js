// The console's requests, and its forms: commands from the dictionary, files and procedures.
"use strict";

const SETUP = JSON.parse(document.getElementById("setup").textContent);
const TOKEN = new URLSearchParams(location.search).get("token");
const byId = (id) => document.getElementById(id);
const option = (value, text = value) => element("option", { value }, text);

class Refusal extends Error {}

async function ask(path, query = {}, options = { signal: AbortSignal.timeout(5000) }) {
  const reply = await fetch(`${path}?${new URLSearchParams({ token: TOKEN, ...query })}`, options);
  if (!reply.ok) throw new Refusal(await reply.text());
  return reply.json();
}

/** Leaves the element alone unless its data has changed, so that a click or a selection in it is not lost. */
function render(place, data, childrenOf) {
  const shown = JSON.stringify(data);
  if (place.shown !== shown) place.replaceChildren(...childrenOf(data));
  place.shown = shown;
}

const row = (cells, className = "", tag = "td") => element("tr", { className }, ...cells.map((each) => element(tag, {}, ...[each].flat())));
const headed = (word, text) => [element("b", {}, word), " ", text];
const heading = (cells) => row(cells, "", "th");

function input({ name, choices = [], hint, help, optional }) {
  const control = choices.length
    ? element("select", {}, ...(optional ? [option("", "default")] : []), ...choices.map((each) => option(each)))
    : element("input", { placeholder: hint, required: !optional, autocomplete: "off" });
  return element("label", { title: help ?? "" }, name, Object.assign(control, { name }));
}

const filledIn = (place) =>
  Object.fromEntries([...place.querySelectorAll("[name]")].filter((each) => each.value !== "").map((each) => [each.name, each.value]));

class Commanding {
  constructor(refresh) {
    Object.assign(this, { refresh, target: null });
    byId("command").append(...Object.keys(SETUP.commands).map((each) => option(each)));
    byId("procedure").append(...SETUP.procedures.map((each, number) => option(number, each.name)));
    (byId("command").onchange = () => {
      const command = SETUP.commands[byId("command").value];
      byId("arguments").replaceChildren(...command.arguments.map(input));
      byId("command-help").textContent = command.help.replaceAll("`", "") + (command.one_of ? " Fill in one field." : "");
    })();
    (byId("procedure").onchange = () => {
      const { help = "", arguments: defaults = {} } = SETUP.procedures[byId("procedure").value] ?? {};
      const fields = Object.entries(defaults).map(([name, hint]) => input({ name, hint, optional: hint !== "" }));
      byId("procedure-arguments").replaceChildren(...fields);
      byId("procedure-help").textContent = help;
    })();
    byId("when").onchange = ({ target: { value } }) => {
      byId("tag-label").hidden = !value;
      byId("tag").required = Boolean(value);
      byId("tag-name").textContent = value === "at_slot" ? "slot" : "seconds";
    };
    this.onSubmit("command-form", () => {
      const when = byId("when").value;
      return this.command(byId("command").value, filledIn(byId("arguments")), when ? { [when]: byId("tag").valueAsNumber } : {});
    });
    this.onSubmit("upload-form", async () => {
      const [file] = byId("file").files;
      if (file.size > SETUP.most_bytes) throw new Refusal(`${file.name} is too large: the limit is ${SETUP.most_bytes >> 20} MiB`);
      await ask("upload", { target: this.target.key, name: file.name }, { method: "POST", body: new Blob([file]) });
      byId("upload-form").reset();
    });
    this.onSubmit("procedure-form", () => {
      const launch = { number: Number(byId("procedure").value), arguments: filledIn(byId("procedure-arguments")) };
      return this.post("run", { target: this.target.key, ...launch });
    });
    byId("stop").onclick = () => this.attempt(() => this.post("stop", {}));
  }

  onSubmit(id, action) {
    byId(id).onsubmit = (event) => {
      event.preventDefault();
      this.attempt(action);
    };
  }

  async attempt(action) {
    byId("refusal").hidden = true;
    try {
      await action();
    } catch (error) {
      const reason = error instanceof Refusal ? error.message : "the console did not answer, so it may or may not have been sent";
      Object.assign(byId("refusal"), { hidden: false, textContent: `Not done: ${reason}` }).scrollIntoView({ block: "nearest" });
    }
    this.refresh();
  }

  post(path, body) {
    return ask(path, {}, { method: "POST", body: JSON.stringify(body) });
  }

  /** It goes to the payload that was named when it was given, even if another has taken over since. */
  async command(name, values, tag = {}) {
    const { key, title } = this.target, order = { target: key, name, arguments: values, ...tag };
    const { confirm } = await this.post("command", order);
    if (!confirm) return;
    const dialog = Object.assign(byId("confirmation"), { returnValue: "" });
    byId("confirm-title").textContent = `Send ${name} to ${title}?`;
    byId("confirm-text").textContent = confirm;
    dialog.showModal();
    await new Promise((closed) => (dialog.onclose = closed));
    if (dialog.returnValue === "send") await this.post("command", { ...order, confirmed: true });
  }

  show({ target, commands, procedure }, timeText) {
    const canAct = Boolean(target) && !SETUP.read_only;
    this.target = target;
    byId("target").textContent = canAct ? ` to ${target.title}` : "";
    byId("command-form").hidden = byId("files-section").hidden = !canAct;
    byId("procedures-section").hidden = !SETUP.procedures.length || !(canAct || procedure);
    render(byId("commands"), commands, () => commands.length
      ? [heading(["Time", "Command", "Outcome"]), ...commands.toReversed().map((each) => row([timeText(each.time_s), each.text, headed(each.outcome, each.detail)], each.outcome))]
      : [row(["None so far."], "none")]);
    if (canAct) render(byId("files"), target.files, (files) => this.fileRows(files));
    const isRunning = ["running", "stopping"].includes(procedure?.state), steps = byId("steps");
    byId("run").disabled = isRunning || !canAct;
    byId("stop").hidden = !isRunning;
    byId("verdict").textContent = procedure ? ` ${procedure.name}: ${procedure.state}` : "";
    byId("verdict").className = { passed: "good", failed: "bad" }[procedure?.state] ?? "";
    const atEnd = steps.scrollTop + steps.clientHeight >= steps.scrollHeight - 20;
    render(steps, procedure?.lines ?? [], (lines) => [lines.join("\n")]);
    if (atEnd) steps.scrollTop = steps.scrollHeight;
  }

  fileRows(files) {
    const button = (text, name, values) =>
      element("button", { onclick: () => this.attempt(() => this.command(name, values)), ariaLabel: `${text} ${values.kind}` }, text);
    const rows = Object.entries(files).map(([kind, [active, staged, previous]]) => row([
      kind,
      active ?? "–",
      staged ? [staged, " ", button("Activate", "activate", { kind, name: staged })] : "–",
      previous ? [previous, " ", button("Roll back", "rollback", { kind })] : "–",
    ]));
    return [heading(["", "Active", "Staged", "Previous"]), ...rows];
  }
}
