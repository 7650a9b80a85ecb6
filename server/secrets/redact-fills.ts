import { isMap, isScalar, isSeq, parseDocument, type Scalar, type YAMLMap } from 'yaml';
import { getPlaceholderNames, joinParts, splitParts } from '../scenario/placeholders.ts';
import type { FillTemplate } from './typed-texts.ts';

const ENVIRONMENT_HEADING = '# Set in the environment:\n';

/** A scalar of the scenario whose text is typed into `element`. */
interface TypedScalar {
  scalar: Scalar;
  element: string;
}

const getMaps = (node: unknown): YAMLMap[] => (isSeq(node) ? node.items.filter(isMap) : []);

/** The scalars that `mayBePassword` selects, and the users' fields that they name, in text order. */
function findTypedScalars(
  source: string,
  mayBePassword: (fill: FillTemplate) => boolean,
): TypedScalar[] {
  const { contents } = parseDocument(source, { schema: 'failsafe' });
  if (!isMap(contents)) return [];
  const users = getMaps(contents.get('users'));
  const elements = new Map<Scalar, string>();
  for (const step of contents.items.flatMap(({ value }) => getMaps(value))) {
    const fill: unknown = step.get('fill');
    for (const { key, value } of isMap(fill) ? fill.items : []) {
      if (!isScalar(key) || !isScalar(value)) continue;
      const [element, text] = [String(key.value), String(value.value)];
      if (!mayBePassword({ element, text })) continue;
      elements.set(value, element);
      // `{{alice.code}}` names the field `code`. Names stay, since `as` refers to them.
      const fields = getPlaceholderNames(text)
        .filter((name) => !name.startsWith('env.'))
        .map((name) => name.replace(/.*\./, ''))
        .filter((name) => name !== 'name');
      for (const scalar of users.flatMap((user) => fields.map((name) => user.get(name, true)))) {
        if (isScalar(scalar)) elements.set(scalar, element);
      }
    }
  }
  return [...elements]
    .map(([scalar, element]) => ({ scalar, element }))
    .sort((a, b) => (a.scalar.range?.[0] ?? 0) - (b.scalar.range?.[0] ?? 0));
}

/** Replaces each typed text that may be a password by `{{env.NAME}}`, so the scenario still runs. */
export function redactFills(
  source: string,
  mayBePassword: (fill: FillTemplate) => boolean,
): string {
  if (!source.includes('fill')) return source;
  const variables = new Map<string, string>();
  let comments = '';
  let counter = 0;
  const declareVariable = (element: string): string => {
    let name: string;
    do name = `TYPED_${++counter}`;
    while (source.includes(`env.${name}}}`));
    comments += `#   ${name}: text for the field ${JSON.stringify(element)}\n`;
    return `env.${name}`;
  };

  let result = '';
  let offset = 0;
  for (const { scalar, element } of findTypedScalars(source, mayBePassword)) {
    const [start, end] = scalar.range ?? [offset, offset];
    const parts = splitParts(String(scalar.value));
    if (!parts.some((part) => typeof part === 'string' && part !== '')) continue;
    const references = parts.map((part) =>
      typeof part === 'string' && part !== ''
        ? { name: variables.getOrInsertComputed(part, () => declareVariable(element)) }
        : part,
    );
    result += source.slice(offset, start) + JSON.stringify(joinParts(references));
    offset = end;
  }
  if (variables.size === 0) return source;
  result += source.slice(offset);
  const index = result.indexOf(ENVIRONMENT_HEADING);
  if (index < 0) return `${ENVIRONMENT_HEADING}${comments}\n${result}`;
  const headingEnd = index + ENVIRONMENT_HEADING.length;
  return result.slice(0, headingEnd) + comments + result.slice(headingEnd);
}
