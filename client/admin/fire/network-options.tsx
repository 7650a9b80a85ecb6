import type { VNode } from 'preact';
import { InputError } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { Notice } from '../ui/notice.tsx';
import { useAction } from '../ui/use-action.ts';
import { editDraft, type Draft } from './draft.ts';
import { Field } from './fields.tsx';

type FileKey = 'ca' | 'cert' | 'key';

async function choose(key: FileKey, file: File): Promise<void> {
  if (file.size > LIMITS.scenarioBytes) {
    throw new InputError(
      `${file.name} is too large to be a certificate or a key. Choose a PEM file.`,
    );
  }
  editDraft({ [key]: { name: file.name, text: await file.text() } });
}

/** How the gate reaches a target in another network. */
export function NetworkOptions({ form }: { form: Draft }): VNode {
  const { attempt, error } = useAction();
  const text = (
    name: 'proxy' | 'resolve' | 'origins',
    label: string,
    example: string,
    hint: string,
  ): VNode => <Field form={form} name={name} label={label} placeholder={example} hint={hint} />;
  const file = (key: FileKey, label: string, hint: string): VNode => (
    <div class="field">
      {label}
      <div class="row">
        {form[key] ? (
          <button type="button" class="chosen-file" onClick={() => editDraft({ [key]: undefined })}>
            Remove {form[key].name}
          </button>
        ) : (
          <label class="button open-file">
            <input
              type="file"
              class="cover"
              aria-label={label}
              onChange={({ currentTarget: { files } }) => {
                const chosen = files?.[0];
                if (chosen) attempt(() => choose(key, chosen));
              }}
            />
            Choose a PEM file
          </label>
        )}
      </div>
      <span class="muted small">{hint}</span>
    </div>
  );
  return (
    <details class="network-options">
      <summary>Network</summary>
      <div class="options">
        {text(
          'proxy',
          'Proxy',
          'http://proxy.example.com:3128',
          'The hub reaches the target through it.',
        )}
        {text(
          'resolve',
          'Addresses',
          'shop.example.com:443:10.0.0.7',
          'HOST:PORT:ADDRESS, with spaces between several.',
        )}
        {text(
          'origins',
          'More origins',
          'https://api.example.net',
          'Requests to these are raced too.',
        )}
        {file('ca', 'Certificate authority', "To trust for the target's certificate.")}
        {file('cert', 'Client certificate', 'For a target that asks for one.')}
        {file('key', 'Client key', "Unless it is in the certificate's file.")}
      </div>
      <Notice tone="fail">{error}</Notice>
    </details>
  );
}
