import { InputError } from '../../protocol/errors.ts';
import { LIMITS } from '../../protocol/limits.ts';
import { escapeBraces } from '../scenario/placeholders.ts';
import { findEmbeddedSecrets, type SecretValues } from './secret-values.ts';
import { hasVariable } from './shell/variables.ts';
import type { FileSource } from './write/context.ts';

/** Holds the bodies that are binary or too large for a scenario. */
export class BodyStore {
  readonly files = new Map<string, Buffer>();
  readonly #secrets: SecretValues;
  readonly #baseName: string | undefined;

  /** Without `baseName`, no file can be written, as in the dashboard. */
  constructor(secrets: SecretValues, baseName: string | undefined) {
    this.#secrets = secrets;
    this.#baseName = baseName;
  }

  store(bytes: Buffer): FileSource {
    const maxBytes = this.#baseName === undefined ? LIMITS.scenarioBytes : LIMITS.uploadBytes;
    if (bytes.length > maxBytes) {
      throw new InputError(
        `a request's body is over ${maxBytes / 2 ** 20} MB. Record the action with less data.`,
      );
    }
    const text = bytes.toString('latin1');
    if (hasVariable(text)) {
      throw new InputError('a binary body has a shell variable in it. Write the value in.');
    }
    if (this.#baseName !== undefined) {
      const name = `${this.#baseName}.body-${this.files.size + 1}.bin`;
      this.files.set(name, bytes);
      return { file: escapeBraces(name) };
    }
    const base64 = bytes.toString('base64');
    if (findEmbeddedSecrets(text).length === 0) return { base64 };
    return { base64: this.#secrets.refer(base64, 'body', 'a body with a secret in it, in base64') };
  }

  /** Copies `input` with an empty text for each of `files`, which do not exist yet. */
  omitFiles<Input>(input: Input): Input {
    const names = new Set(this.files.keys().map(escapeBraces));
    const json = JSON.stringify(input, (_key, value?: { file?: string }) =>
      names.has(value?.file ?? '') ? { ...value, file: undefined, text: '' } : value,
    );
    return JSON.parse(json) as Input;
  }
}
