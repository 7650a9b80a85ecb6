// A report holds its scenario before any request is sent, so the scenario itself is searched.
import { parseDocument } from 'yaml';
import { splitParts } from '../scenario/placeholders.ts';
import { findSecrets } from './find-secrets.ts';
import { isDistinctive } from './value-shapes.ts';
import type { Vault } from './vault.ts';

/** Keys whose content is sent as names and values. */
const NAMED_VALUE_KEYS = new Set(['headers', 'form', 'json', 'multipart']);

/** Learns the secrets that the scenario's requests would reveal when sent. */
export function learnScenario(source: string, vault: Vault): void {
  function learnTemplate(template: string, sent: boolean): void {
    for (const forms of findSecrets(template, sent)) {
      const [secret] = forms;
      // `‹` starts a fingerprint, in a scenario that was redacted before.
      if (secret.includes('‹')) continue;
      if (!secret.includes('{{')) vault.add(...forms);
      else {
        const literals = splitParts(secret).filter((part) => typeof part === 'string');
        for (const literal of literals.filter(isDistinctive)) vault.add(literal);
      }
    }
  }

  function learnNode(node: unknown, sent: boolean): void {
    if (typeof node === 'string') return learnTemplate(node, sent);
    if (typeof node !== 'object' || node === null) return;
    for (const [key, value] of Object.entries(node)) {
      if (NAMED_VALUE_KEYS.has(key)) learnTemplate(JSON.stringify(value), sent);
      // A capture's patterns only describe secrets, and a command's are among the scenario's own.
      if (key !== 'capture' && key !== 'exec') learnNode(value, sent && key !== 'expect');
    }
  }

  const document = parseDocument(source, { schema: 'failsafe' });
  learnNode(document.errors.length > 0 ? source : document.toJS(), true);
}
