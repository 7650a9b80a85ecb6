import { getErrorMessage } from '../../protocol/errors.ts';
import { ValidationErrors } from './validation-errors.ts';
import { checkRaceOrHurry } from './read-hurry.ts';
import { readScenario, type Scenario } from './read-scenario.ts';
import { Reader, type ScenarioOptions, UNTITLED } from './reader.ts';
import { ScenarioError } from './scenario-error.ts';
import { scenarioSchema, type ScenarioInput } from './schema.ts';
import { parseYamlDocument } from './yaml-document.ts';

/** Checks a scenario written in YAML or JSON. Throws a `ScenarioError` that lists its mistakes. */
export function parseScenario(text: string, options: ScenarioOptions): Scenario {
  const { title = UNTITLED } = options;
  const { value, locate } = parseYamlDocument(text, title);
  const validationErrors = new ValidationErrors(value);
  const shaped = scenarioSchema.safeParse(value);
  checkRaceOrHurry(value, validationErrors);
  if (shaped.success && validationErrors.found.length === 0) {
    const reader = new Reader(validationErrors, options, (path) => locate(path).line);
    // Use the original value: the schema transforms nothing, and its copy loses the key order.
    const scenario = readScenario(value as ScenarioInput, options.title, reader);
    if (validationErrors.found.length === 0) return scenario;
  } else if (shaped.error) {
    validationErrors.addIssues(shaped.error.issues);
  }
  const problems = validationErrors.found.map(({ path, message }) => ({
    ...locate(path),
    message,
  }));
  throw new ScenarioError(title, problems);
}

/** As `parseScenario`, with the same checks and limits, for a scenario written in code. */
export function createScenarioFromObject(value: ScenarioInput, options: ScenarioOptions): Scenario {
  const { title = UNTITLED } = options;
  let text: string;
  try {
    text = JSON.stringify(value ?? '');
  } catch (error) {
    const message = `It must hold only what JSON can. ${getErrorMessage(error).split('\n')[0]}.`;
    throw new ScenarioError(title, [{ line: 1, column: 1, message }], false);
  }
  try {
    return parseScenario(text, { ...options, lines: false });
  } catch (error) {
    if (!(error instanceof ScenarioError)) throw error;
    throw new ScenarioError(title, error.problems, false);
  }
}
