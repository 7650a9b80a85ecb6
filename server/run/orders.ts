// What a tab is told for a step, and what the worker's record of it lacks.
import type { Expect } from '../../protocol/expect.ts';
import type { Exchange, Phase } from '../../protocol/records.ts';
import { fillActions, fillExpect, fillStep } from '../scenario/fill-step.ts';
import { hasStep, isNavigation } from '../scenario/sequences.ts';
import type { Scenario, Step } from '../scenario/index.ts';
import type { OrderContent, Recorded } from '../worker/worker.ts';

/** What the run knows of an order, and its worker does not. */
export interface OrderNotes {
  /** Where each of its page actions is written. */
  locations: string[];
  raceExpect?: Expect;
}

const EMPTY_BODY = { text: '', bytes: 0, partial: null };

export function buildOrder(
  step: Step,
  phase: Phase,
  scenario: Scenario,
  values: Record<string, string>,
): { content: OrderContent; locations: string[] } {
  const expects = [step.expect, phase === 'race' ? scenario.expect : undefined];
  // What a click leaves on its page is compared like its response.
  const readText =
    (phase === 'race' && hasStep(step, 'sends')) ||
    expects.some((expect) => expect?.shows ?? expect?.hides);
  const { until } = step;
  if (step.kind === 'page') {
    const filled = fillActions(step, scenario.target, values);
    const expect = step.expect && fillExpect(step.expect, values);
    return {
      content: { actions: filled.map(({ action }) => action), expect, until, readText },
      locations: filled.map(({ location }) => location),
    };
  }
  // A login navigates too, since only a navigation takes cookies out to another origin and back.
  const needsPage = phase === 'login' || phase === 'race' || readText || until !== undefined;
  const request = fillStep(step, scenario.target, values);
  const navigate = needsPage && isNavigation(step) && !step.fetched;
  return { content: { request, navigate, hold: step.hold, until, readText }, locations: [] };
}

/** Adds the notes, and what became of each page, to its lane and its step's exchange. */
export function completeRecord(
  { lanes, exchanges, pages = [] }: Recorded,
  notes: ReadonlyMap<string, OrderNotes>,
  earlier: readonly Exchange[],
): void {
  for (const { visit, fault, text, phase, expect } of pages) {
    const lane = lanes.find((lane) => lane.visit === visit);
    if (!lane) continue;
    if (fault) {
      const location = notes.get(visit)?.locations[fault.action];
      lane.fault = `${lane.user} could not do the step at ${location}. ${fault.message}`;
      lane.screenshot = fault.screenshot;
    }
    if (text === undefined) continue;
    const step = exchanges.find((exchange) => exchange.visit === visit && exchange.role === 'step');
    if (step) step.shown = text;
    else if (phase !== 'race') {
      // A step that sent nothing is judged as part of the page on which it acted.
      const page = earlier.findLast(({ tab, role }) => tab === lane.tab && role !== 'resource');
      if (!page?.response) continue;
      const response = { ...page.response, headers: [], body: EMPTY_BODY };
      const pageFields = {
        id: `${visit}.page`,
        visit,
        phase,
        step: lane.step,
        role: 'step' as const,
      };
      exchanges.push({ ...page, ...pageFields, response, expect, shown: text, wave: undefined });
    }
  }
  for (const exchange of exchanges) {
    const raceExpect = exchange.role === 'step' && notes.get(exchange.visit)?.raceExpect;
    if (raceExpect) exchange.raceExpect = raceExpect;
  }
}
