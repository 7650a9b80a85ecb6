import { Document, isScalar, visit } from 'yaml';
import { InputError } from '../../protocol/errors.ts';
import { moveSecretsToEnv } from './command-secrets.ts';
import { mapJson } from './map-json.ts';
import { type Path, toStepPath } from './validation-errors.ts';
import { encodeForUrl, escapeBraces } from './placeholders.ts';
import { toPrintable } from './quote.ts';
import type { Scenario } from './read-scenario.ts';
import { PHASES, STEP_LISTS } from './schema.ts';
import { type Label, SecretReferences } from './secret-references.ts';
import { isSecretName, findSecretsInCredentials } from './secrets.ts';
import { needsPage } from './sequences.ts';
import { HUB_COMMAND_ERROR } from './steps/exec.ts';
import { METHODS } from './steps/request.ts';
import {
  formatTypedPlaceholder,
  hasLiteralValue,
  parseTypedPlaceholder,
  type TypedPlaceholder,
} from './typed-placeholder.ts';
import type { StateStep, User } from './types.ts';
import { getBasicCredentials } from './url.ts';

const INLINE_CHARS = 70;
const STEP = String.raw`(${STEP_LISTS.join('|')}|load)\.\d+`;
const URL_LOCATION = new RegExp(
  String.raw`^(login\.page|origins(\.\d+)?|${STEP}\.(${METHODS.join('|')}|open))$`,
);
/**
 * Paths whose values are never replaced by `{{env.NAME}}`: they do not allow it or do not need it,
 * and could equal a password only by chance.
 */
const VERBATIM = new RegExp(
  String.raw`^(\$schema|rounds|settle|explore|load\.(duration|rampUp|thinkTime|rate)|accept\.\d+\.finding|users|users\.\d+\.storageState|login(\.script)?|thresholds\..*|` +
    String.raw`(${STEP}\.)?expect\.(status|atMost|atLeast).*|` +
    String.raw`${STEP}\.(times|delay|hold|exec|(capture|press)(\..*)?|(multipart\..*|upload\..*|body)\.(file|type)))$`,
);
/** Paths where the keys are the author's own text, and not the schema's. */
const OWN_KEYS = new RegExp(String.raw`^${STEP}\.(json\.|form\.)`);

/**
 * Writes a scenario as YAML that parses back to the same scenario. Secrets become `{{env.NAME}}`,
 * unless `portable` is set. A portable scenario is self-contained, for a hub that has neither this
 * machine's files nor its environment.
 */
export function serializeScenario(
  scenario: Scenario,
  options: { portable?: boolean } = {},
): string {
  const { portable = false } = options;
  if (portable && scenario.localFile) {
    throw new InputError(
      `A scenario with ${scenario.localFile} cannot be sent to a hub. Write its steps or its text ` +
        'into the scenario, or run it without --hub.',
    );
  }
  if (portable && [...scenario.reset, ...scenario.after].some(({ kind }) => kind === 'exec')) {
    throw new InputError(HUB_COMMAND_ERROR);
  }
  const hide = new SecretReferences(portable ? { secrets: [] } : scenario);
  const target = writeTarget(scenario, hide);
  const listed = Array.isArray(scenario.users) ? scenario.users : [];
  const { rounds, users } = scenario.input;
  // `rounds` and `users` come first. The other keys keep their original order.
  const input = { ...{ rounds, users }, ...scenario.input, target: undefined, secrets: undefined };
  if (portable) input.envFile = undefined;
  if (portable && typeof users === 'string') input.users = listed.map(getFields);
  for (const phase of ['reset', 'after'] as const) {
    input[phase] &&= input[phase].map((stepInput, index) => {
      const step = scenario[phase][index];
      if (step?.kind !== 'exec') return stepInput;
      const { exec, env = {} } = moveSecretsToEnv(step.command, hide);
      if (Object.keys(env).length === 0) return stepInput;
      return { ...stepInput, exec, env: { ...stepInput.env, ...env } };
    });
  }

  const files = new Map(
    Object.entries(scenario.files ?? {}).map(([path, name]) => [escapeBraces(path), name]),
  );
  const named = new Set<string>();
  const written = mapJson(JSON.parse(JSON.stringify(input)), (leaf, name, fullPath) => {
    const path = toStepPath(fullPath);
    const fieldPath = path.join('.');
    const key = name === '' && leaf === path.at(-1);
    if (leaf === null || typeof leaf === 'boolean') return leaf;
    const file = key ? undefined : files.get(String(leaf));
    if (file !== undefined) {
      named.add(file);
      return escapeBraces(file);
    }
    if (key ? !OWN_KEYS.test(fieldPath) : VERBATIM.test(fieldPath)) return leaf;
    if (typeof leaf === 'number' && path[2] === 'json' && !isSecretName(name)) return leaf;
    const text = String(leaf);
    const label = getLabel(path, name, listed, text);
    if (path[2] === 'json' && !key) {
      const typed: TypedPlaceholder | undefined =
        typeof leaf === 'number' ? { name: text, type: 'number' } : parseTypedPlaceholder(text);
      if (typed) return hideTypedLiteral(typed, hide, label) ?? leaf;
    }
    const hidden = URL_LOCATION.test(fieldPath) ? hide.url(text) : hide.template(text, label);
    return hidden === text ? leaf : hidden;
  }) as object;
  const secrets = unwrittenSecrets(scenario, hide).map((text) =>
    hide.template(escapeBraces(text), { name: 'secret', meaning: 'text to keep out of reports' }),
  );
  const document = new Document(
    { target, ...written, ...(secrets.length > 0 && { secrets }) },
    {
      aliasDuplicateObjects: false,
    },
  );
  document.commentBefore = headComment(scenario, named, hide.meanings) || null;
  formatDocument(document);
  return document.toString({ lineWidth: 0, doubleQuotedAsJSON: true });
}

/** Returns `{{env.NAME | TYPE}}` if the placeholder's literal is a secret. */
function hideTypedLiteral(
  placeholder: TypedPlaceholder,
  hide: SecretReferences,
  label: Label,
): string | undefined {
  const reference = hasLiteralValue(placeholder) && hide.referToValue(placeholder.name, label);
  return reference ? formatTypedPlaceholder({ ...placeholder, ...reference }) : undefined;
}

/** The opening comment: the browser, files and environment values that the scenario needs. */
function headComment(
  scenario: Scenario,
  files: Set<string>,
  meanings: Map<string, string>,
): string {
  const why = whyBrowser(scenario);
  return [
    ...(why ? [`Needs Chromium or Firefox: ${why}.`] : []),
    ...(files.size > 0 ? [`Put beside this file: ${[...files].join(', ')}`] : []),
    ...formatEnvironmentLines(meanings),
  ]
    .map((line) => ` ${toPrintable(line)}`)
    .join('\n');
}

/** The dashboard reads these lines, to ask for each value. */
export function formatEnvironmentLines(meanings: ReadonlyMap<string, string>): string[] {
  if (meanings.size === 0) return [];
  return ['Set in the environment:', ...[...meanings].map(([name, what]) => `  ${name}: ${what}`)];
}

function whyBrowser(scenario: Scenario): string | undefined {
  const steps = PHASES.flatMap((phase): StateStep[] => scenario[phase]);
  if (steps.some(needsPage)) return 'it has page steps';
  if ([scenario, ...steps].some(({ expect }) => expect?.shows ?? expect?.hides)) {
    return 'it looks at what a page shows';
  }
  if (scenario.input.needsBrowser) return "it races requests that the pages' scripts make";
  return scenario.loginScript && 'it has a login script, which runs in Chromium';
}

export function getFields({ fields }: User): Record<string, string> {
  return Object.fromEntries(
    Object.entries(fields).map(([key, value]) => [key, escapeBraces(value)]),
  );
}

/** The variable name and the description for a secret at this path. */
function getLabel(path: Path, name: string, users: User[], text: string): Label {
  if (path[0] === 'users') {
    if (!isSecretName(name)) return { name: `user ${name}`, meaning: `a user's ${name}` };
    const user = users[Number(path[1])]?.name;
    return { name: `${user} ${name}`, meaning: `${user}'s ${name}` };
  }
  if (path.includes('expect')) return { name: 'expected', meaning: 'text that an "expect" names' };
  if (path[1] === 'cookies') return { name: 'cookie', meaning: 'the whole Cookie header' };
  if (path[0] !== 'headers' && path[2] !== 'headers')
    return { name, meaning: `the secret in "${name}"` };
  const scheme = /authorization$/i.test(name) && /^[a-z]+ /i.exec(text)?.[0];
  if (!scheme) return { name, meaning: `the secret in the ${name} header` };
  return { name, meaning: `the ${name} header's token, without "${scheme}"` };
}

function writeTarget({ target, authorization }: Scenario, hide: SecretReferences): string {
  const address = hide.url(escapeBraces(target));
  if (!authorization) return address;
  const write = (text: string, name: string, meaning: string): string => {
    const hidden = hide.template(escapeBraces(text), { name, meaning });
    return hidden === escapeBraces(text) ? encodeForUrl(text) : hidden;
  };
  const { name, password } = getBasicCredentials(authorization);
  const credentials = password
    ? `${write(name, 'target user', "the name in the target's URL")}:${write(password, 'target password', "the password in the target's URL")}`
    : write(name, 'target token', "the token in the target's URL");
  return address.replace('//', () => `//${credentials}@`);
}

/** The secrets that the rest of the text would not mark as such when it is read back. */
function unwrittenSecrets(scenario: Scenario, hide: SecretReferences): string[] {
  const fields = Array.isArray(scenario.users)
    ? scenario.users.flatMap((user) => Object.entries(user.fields))
    : [];
  const marked = new Set([
    ...hide.used.values(),
    ...findSecretsInCredentials(scenario.authorization),
    ...fields.filter(([key]) => isSecretName(key)).map(([, value]) => value),
  ]);
  const wholes = [...hide.used.values()];
  return scenario.secrets.filter(
    (secret) => !marked.has(secret) && !wholes.some((whole) => whole.includes(`=${secret}`)),
  );
}

/** Puts each text, and each short list or set of keys, on one line. */
export function formatDocument(document: Document): void {
  visit(document, {
    Scalar(_key, node) {
      if (/[\n\r]|^<<$/.test(String(node.value))) node.type = 'QUOTE_DOUBLE';
    },
    Collection(_key, node, above) {
      // A top-level value has 3 ancestors: the document, its map and a pair. A step adds its list.
      const section = (above[2] as { key?: unknown } | undefined)?.key;
      const name = isScalar(section) ? String(section.value) : undefined;
      const block = STEP_LISTS.some((phase) => phase === name)
        ? 4
        : name === 'users' || name === 'load' || !name
          ? 3
          : 0;
      if (above.length > block && JSON.stringify(node).length <= INLINE_CHARS) node.flow = true;
    },
  });
}
