// The text of an imported scenario, with its comments.
import { Document } from 'yaml';
import { isDistinctive, isLocation, isRandom } from '../secrets/index.ts';
import { mapJson } from '../scenario/map-json.ts';
import { toPrintable } from '../scenario/quote.ts';
import { SecretReferences } from '../scenario/secret-references.ts';
import { METHODS } from '../scenario/steps/request.ts';
import { formatEnvironmentLines, formatDocument } from '../scenario/to-text.ts';
import type { Choice } from './choose-requests.ts';
import type { Draft } from './draft-scenario.ts';
import type { RecordedRequest } from './recorded.ts';
import { isWriteOrBeacon } from './request-roles.ts';
import { describeRequest, type SecretValues } from './secret-values.ts';
import { VARIABLE_MARK } from './shell/variables.ts';

const MAX_NAMED = 8;

interface Writing {
  choice: Choice;
  secrets: SecretValues;
  envFile?: string;
}

export function formatScenarioText(draft: Draft, { choice, secrets, envFile }: Writing): string {
  const { target, headers, login, before, race, after } = withReferences(draft.input, secrets);
  const keepsSecrets = envFile !== undefined && secrets.values.size > 0;
  const sections = [
    keepsSecrets ? [] : comment(...formatEnvironmentLines(secrets.meanings)),
    [...yaml({ target }), ...(keepsSecrets ? yaml({ envFile }) : []), ...yaml({ users: 1 })],
    section('Sent with every request to the target.', { headers }),
    section(
      Array.isArray(login)
        ? 'The sign-in that was recorded, sent once.'
        : 'The session that was recorded. When it ends, copy a new Cookie header.',
      { login },
    ),
    resetHint(draft, choice.race),
    section('Every round: what the race needs.', { before }),
    [
      ...comment(
        isWriteOrBeacon(choice.race)
          ? 'The recorded write, sent twice at the same instant.'
          : 'No write was recorded, so this read is sent twice at the same instant.',
        ...roundHints(draft, choice.race),
      ),
      ...yaml({ race }),
    ],
    after
      ? section('Every round: the read that should show any damage.', { after })
      : comment('Add a read that shows what the race changed:', 'after: [{ get: /PATH }]'),
    leftOutNote(draft.leftOut),
  ];
  const filled = sections.filter((lines) => lines.length > 0);
  return `${filled.map((lines) => lines.join('\n')).join('\n\n')}\n`;
}

const comment = (...lines: string[]): string[] => lines.map((line) => `# ${toPrintable(line)}`);

function section(about: string, keys: object): string[] {
  return Object.values(keys)[0] === undefined ? [] : [...comment(about), ...yaml(keys)];
}

function yaml(keys: object): string[] {
  const document = new Document(keys, { aliasDuplicateObjects: false });
  formatDocument(document);
  return [document.toString({ lineWidth: 0, doubleQuotedAsJSON: true }).trimEnd()];
}

/** Turns shell variables into placeholders, and hides secrets that recur under other names. */
export function withReferences<Input>(input: Input, secrets: SecretValues): Input {
  const telling = [...secrets.values].filter(
    ([, value]) => isDistinctive(value) && isRandom(value),
  );
  const hide = new SecretReferences({
    secrets: telling.map(([, value]) => value),
    environment: Object.fromEntries(telling),
  });
  return mapJson(JSON.parse(JSON.stringify(input)), (leaf, name, path) => {
    if (typeof leaf !== 'string' || path[2] === 'capture') return leaf;
    return hide
      .template(leaf, { name, meaning: '' })
      .replace(VARIABLE_MARK, (_mark, encoding: string, variable: string) => {
        secrets.meanings.set(variable, `what $${variable} stood for in the command`);
        // A run encodes a value in a step's URL by default, and nowhere else.
        const isUrl = path.length === 3 && METHODS.some((method) => method === name);
        const filter = encoding === 'e' ? (isUrl ? '' : ' | url') : isUrl ? ' | raw' : '';
        return `{{env.${variable}${filter}}}`;
      });
  }) as Input;
}

function resetHint({ prepares }: Draft, race: RecordedRequest): string[] {
  if (prepares || !isWriteOrBeacon(race)) return [];
  return comment(
    'If the write works only once, as with a coupon, a vote or a deletion, later rounds test nothing.',
    'Then take it back each round:',
    'reset: [{ post: /PATH }]',
  );
}

function roundHints({ literals }: Draft, race: RecordedRequest): string[] {
  const typed = literals.filter(
    ({ name, value, location }) =>
      location === 'field' &&
      name &&
      /\p{L}{2}/u.test(value) &&
      !isLocation(value) &&
      isTyped(name),
  );
  const names = [...new Set(typed.map(({ name }) => name))].slice(0, 3).join(', ');
  if (!names || race.method !== 'POST') return [];
  return [`If the app refuses a repeat, add {{run}}-{{round}} to the value of: ${names}.`];
}

/** Whether a field is of the kind that apps keep unique. */
function isTyped(name: string): boolean {
  return /name|title|mail|slug|subject|comment|text|body|message|content|notes?\b|ref|sku|label/i.test(
    name,
  );
}

function leftOutNote(writes: RecordedRequest[]): string[] {
  const names = [...new Set(writes.map(describeRequest))];
  if (names.length === 0) return [];
  const more = names.length > MAX_NAMED ? [`and ${names.length - MAX_NAMED} earlier`] : [];
  return comment(
    'Other writes that were recorded. If the race needs one first, add it to "before":',
    ...[...names.slice(-MAX_NAMED), ...more].map((name) => `  ${name}`),
  );
}
