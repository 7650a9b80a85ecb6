// A paste or a drop replaces text that was typed, which the browser's own undo cannot restore.
import { Atom } from '../ui/atom.ts';
import { type Draft, draft, editDraft } from './draft.ts';
import { getSecrets, type SecretValues, setSecrets } from './secret-values.ts';

interface Replacement {
  /** The form in which the text was replaced. */
  source: Draft['source'];
  message: string;
  /** Restores the text, and returns the function that reverses that. */
  restore: Restore;
}

export type Restore = () => Restore;
type ScenarioFields = Pick<Draft, 'scenario'> & Partial<Pick<Draft, 'filename'>>;

/** Both lists have the latest entry last. */
export const replacements = new Atom({ done: [] as Replacement[], undone: [] as Replacement[] });

export function recordReplacement(replacement: Replacement): void {
  replacements.value = { ...replacements.value, done: [...replacements.value.done, replacement] };
}

/** Undoes an entry of `done` or redoes one of `undone`, and moves it to the other list. */
export function reverseReplacement(replacement: Replacement): void {
  const { done, undone } = replacements.value;
  const reversed = { ...replacement, restore: replacement.restore() };
  const update = (list: Replacement[]): Replacement[] =>
    list.includes(replacement)
      ? list.filter((entry) => entry !== replacement)
      : [...list, reversed];
  replacements.value = { done: update(done), undone: update(undone) };
}

function swapScenario({ scenario, filename }: ScenarioFields, secrets: SecretValues): Restore {
  const previous = draft.value;
  const previousSecrets = getSecrets(previous.scenario);
  setSecrets(scenario, secrets);
  editDraft({ source: 'scenario', scenario, filename });
  return () => swapScenario(previous, previousSecrets);
}

/** `message` is shown beside Undo, if the editor had other text. */
export function replaceScenario(
  message: string,
  fields: ScenarioFields,
  secrets: SecretValues = {},
): void {
  const hadText = draft.value.scenario.trim() !== '';
  const restore = swapScenario(fields, secrets);
  if (hadText) recordReplacement({ source: 'scenario', message, restore });
}
