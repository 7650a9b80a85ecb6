import type { VNode } from 'preact';
import { LIMITS } from '../../../protocol/limits.ts';
import { type Draft, editDraft } from './draft.ts';

export function UrlInput({ form }: { form: Draft }): VNode {
  return (
    <input
      class="url"
      aria-label="Target URL"
      inputMode="url"
      autocapitalize="off"
      spellcheck={false}
      placeholder="http://localhost:8080/"
      required
      maxLength={LIMITS.urlChars}
      value={form.url}
      onInput={(event) => editDraft({ url: event.currentTarget.value })}
    />
  );
}
