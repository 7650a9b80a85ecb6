// Converts requests to steps, along with the earlier steps whose responses they need.
import { parseCookies } from '../../protocol/cookie-mark.ts';
import { InputError } from '../../protocol/errors.ts';
import { applyFilter, encodeForUrl, escapeBraces } from '../scenario/placeholders.ts';
import type { StepInput } from '../scenario/schema.ts';
import { decodePercent, isDistinctive } from '../secrets/index.ts';
import { IdempotencyKeys } from './idempotency-keys.ts';
import type { RecordedRequest } from './recorded.ts';
import { getCookie } from './request-roles.ts';
import { findEmbeddedSecrets, isSecret, type SecretValues } from './secret-values.ts';
import { hasVariable, splitAtVariables } from './shell/variables.ts';
import { type Source, ValueSources } from './value-sources.ts';
import type { RequestValue, WriteContext } from './write/context.ts';
import { writeStep } from './write/step.ts';

/** A shorter cookie is a preference, which a field may equal by chance. */
const MIN_ECHOED_COOKIE_CHARS = 8;
const MAX_STEPS = 50;
/** A value with more secrets than this is hidden as a whole. */
const MAX_EMBEDDED_SECRETS = 100;

/** For each syntax: how a run encodes a value, and the filters that make it do so or not. */
const SYNTAXES = {
  plain: { encode: (text: string) => text, encodingFilter: '', verbatimFilter: '' },
  url: { encode: encodeForUrl, encodingFilter: '', verbatimFilter: ' | raw' },
  form: { encode: encodeForUrl, encodingFilter: ' | url', verbatimFilter: '' },
  json: {
    encode: (text: string) => applyFilter(text, 'escape'),
    encodingFilter: ' | escape',
    verbatimFilter: '',
  },
};

/** Gives a template for a value of `request`, or undefined. `addCapture` returns the capture's name. */
export type ValueReplacer = (
  request: RecordedRequest,
  requestValue: RequestValue,
  addCapture: (source: Source, requestValue: RequestValue) => string,
) => string | undefined;

export class StepWriter {
  readonly steps = new Map<RecordedRequest, StepInput>();
  /** The values that need no placeholder, by request. */
  readonly literals = new Map<RecordedRequest, RequestValue[]>();
  readonly #sources: ValueSources;
  readonly #secrets: SecretValues;
  readonly #keys = new IdempotencyKeys();
  readonly #context: Omit<WriteContext, 'fill'>;
  readonly #captureNames = new Set(['name', 'round', 'tab', 'run']);
  readonly #maxSteps: number;
  readonly #replaceValue: ValueReplacer | undefined;
  #startedCount = 0;

  /** `replaceValue` is asked about each value first. */
  constructor(
    requests: RecordedRequest[],
    secrets: SecretValues,
    context: Omit<WriteContext, 'fill'>,
    maxSteps = MAX_STEPS,
    replaceValue?: ValueReplacer,
  ) {
    this.#replaceValue = replaceValue;
    this.#maxSteps = maxSteps;
    this.#sources = new ValueSources(requests);
    this.#secrets = secrets;
    this.#context = context;
  }

  add(request: RecordedRequest): StepInput {
    const existing = this.steps.get(request);
    if (existing) return existing;
    if (++this.#startedCount > this.#maxSteps) {
      throw new InputError(
        `its last write depends on over ${this.#maxSteps} earlier requests. Reload the page, and record just that action.`,
      );
    }
    const literals: RequestValue[] = [];
    const fill = (requestValue: RequestValue): string | undefined => {
      const template =
        this.#replaceValue?.(request, requestValue, this.#addCapture.bind(this)) ??
        this.#replaceWhole(request, requestValue) ??
        this.#replaceEmbedded(request, requestValue);
      if (template === undefined) literals.push(requestValue);
      return template;
    };
    const step = writeStep(request, { ...this.#context, fill });
    this.steps.set(request, step);
    this.literals.set(request, literals);
    return step;
  }

  #replaceWhole(request: RecordedRequest, requestValue: RequestValue): string | undefined {
    if (requestValue.value === '') return undefined;
    const name = this.#findRuntimeName(request, requestValue);
    if (name) return `{{${name}${getSyntax(requestValue).encodingFilter}}}`;
    const key = this.#keys.writeTemplate(request, requestValue);
    if (key !== undefined) return key;
    const isHidden = isSecret(requestValue) || this.#secrets.isKnown(requestValue.value);
    return isHidden ? this.#referToSecret(requestValue) : undefined;
  }

  /** The name of the cookie or capture that gives the value at run time. */
  #findRuntimeName(request: RecordedRequest, requestValue: RequestValue): string | undefined {
    const { value } = requestValue;
    if (hasVariable(value)) return undefined;
    if (value.length >= MIN_ECHOED_COOKIE_CHARS && isDistinctive(value)) {
      for (const [name, cookieValue] of parseCookies(getCookie(request))) {
        if (decodePercent(cookieValue) === value && /^[\w.-]+$/.test(name))
          return `cookies.${name}`;
      }
    }
    const source = this.#sources.find(request, requestValue, (other) => this.steps.has(other));
    return source && this.#addCapture(source, requestValue);
  }

  #referToSecret(requestValue: RequestValue): string {
    const { name, value, location, encoded } = requestValue;
    const { encode, encodingFilter, verbatimFilter } = getSyntax(requestValue);
    const descriptions: Partial<Record<typeof location, [label: string, meaning: string]>> = {
      path: ['url secret', 'a secret in a URL'],
      password: ['password', `the value of "${name}"`],
      authorization: [name, `the ${name} header's token, without a word such as "Bearer"`],
      header: [name, `the ${name} header`],
    };
    const [label, meaning] = descriptions[location] ?? [name, `the value of "${name}"`];
    // If a run would encode the value differently, the environment holds its recorded encoding.
    const text = encoded?.text ?? value;
    // A dotenv value can hold neither a carriage return nor all three kinds of quotation mark.
    const isStorable =
      value.isWellFormed() &&
      !value.includes('\r') &&
      ![...'\'"`'].every((mark) => value.includes(mark));
    const [stored, filter] =
      isStorable && encode(value) === text ? [value, encodingFilter] : [text, verbatimFilter];
    const refer = (piece: string): string => this.#secrets.refer(piece, label, meaning, filter);
    return splitAtVariables(stored)
      .map((piece, index) =>
        index % 2 ? piece : piece.replace(isStorable ? /.+/s : /[^\r`]+/g, refer),
      )
      .join('');
  }

  #replaceEmbedded(request: RecordedRequest, requestValue: RequestValue): string | undefined {
    const { value, encoded, isIncidental } = requestValue;
    const found = findEmbeddedSecrets(value);
    if (found.length === 0) return undefined;
    const { encode } = getSyntax(requestValue);
    const isSeparable =
      found.length <= MAX_EMBEDDED_SECRETS &&
      found.every((secret) => value.includes(secret.value)) &&
      encode(value) === (encoded?.text ?? value);
    if (!isSeparable) return this.#referToSecret(requestValue);
    const secrets = new Map(found.toReversed().map((secret) => [secret.value, secret]));
    const alternatives = [...secrets.keys()].sort((a, b) => b.length - a.length).map(RegExp.escape);
    return value
      .split(new RegExp(`(${alternatives.join('|')})`))
      .map((piece, index) => {
        const secret = index % 2 ? secrets.get(piece) : undefined;
        const text = encode(piece);
        const embedded = secret && {
          ...secret,
          isIncidental,
          encoded: encoded && { ...encoded, text },
        };
        return (embedded && this.#replaceWhole(request, embedded)) ?? escapeBraces(text);
      })
      .join('');
  }

  /** Adds the capture to the source's step, and returns the capture's name. */
  #addCapture({ request, capture }: Source, { name: valueName, location }: RequestValue): string {
    const step = this.add(request);
    const existing = Object.entries(step.capture ?? {}).find(
      ([, other]) => JSON.stringify(other) === JSON.stringify(capture),
    );
    if (existing) return existing[0];
    const labels: Partial<Record<typeof location, string>> = {
      path: `${valueName.replace(/s$/, '')} id`,
      authorization: 'token',
    };
    const label = labels[location] ?? valueName.replace(/^x-/i, '');
    const base = label.match(/[a-z]+/gi)?.join('_') ?? 'value';
    let name = base;
    for (let count = 2; this.#captureNames.has(name); count++) name = `${base}_${count}`;
    this.#captureNames.add(name);
    step.capture = { ...step.capture, [name]: capture };
    return name;
  }
}

function getSyntax({ encoded }: RequestValue): (typeof SYNTAXES)['plain'] {
  return SYNTAXES[encoded?.syntax ?? 'plain'];
}
