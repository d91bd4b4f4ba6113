import type { Report } from "./demo-worker.js";

function find<T extends Element>(selector: string): T {
  const element = document.querySelector<T>(selector);
  if (element === null) {
    throw new Error(`the page has no ${selector}`);
  }
  return element;
}

const button = find<HTMLButtonElement>("button");
const status = find<HTMLElement>("[role=status]");
const steps = find<HTMLTableSectionElement>("tbody");

function run(message: string): void {
  steps.replaceChildren();
  button.disabled = true;
  status.textContent = "Working…";

  // Each run has a new worker, so that its first proof really is a first.
  const worker = new Worker(new URL("./demo-worker.js", import.meta.url), { type: "module" });
  const end = (text: string): void => {
    worker.terminate();
    button.disabled = false;
    status.textContent = text;
  };
  worker.onerror = (event) => end(`Failed: ${event.message ?? "the worker did not load"}`);
  worker.onmessage = ({ data: report }: MessageEvent<Report>) => {
    if ("end" in report) {
      return end(report.end);
    }
    const row = steps.insertRow();
    for (const text of [report.step, `${report.milliseconds.toFixed(1)} ms`, report.result]) {
      row.insertCell().textContent = text;
    }
  };
  worker.postMessage(message);
}

find("form").addEventListener("submit", (event) => {
  event.preventDefault();
  run(find<HTMLInputElement>("input").value);
});
