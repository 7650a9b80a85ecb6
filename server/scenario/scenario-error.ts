import type { Problem } from '../../protocol/admin.ts';
import { InputError } from '../../protocol/errors.ts';
import { toPrintable } from './quote.ts';

/** Problems beyond this many are mostly consequences of the first. */
export const MAX_PROBLEMS = 20;

/** The mistakes in a scenario, one to a line of the message. */
export class ScenarioError extends InputError {
  override name = 'ScenarioError';
  readonly problems: Problem[];

  /** `lines` is false for a scenario that was given as an object, and so has no line numbers. */
  constructor(title: string, problems: Problem[], lines = true) {
    const sorted = problems.toSorted((a, b) => a.line - b.line || a.column - b.column);
    const say = ({ line, message }: Problem): string =>
      `Cannot read ${toPrintable(title)}${lines ? `, line ${line}` : ''}: ${message}`;
    super(sorted.map(say).join('\n'));
    this.problems = sorted;
  }
}
