// The controls of the Target card's options, each for one field of the draft.
import type { VNode } from 'preact';
import { DEFAULTS } from '../../../protocol/defaults.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { type Draft, editDraft } from './draft.ts';

type KeyFor<Type> = { [Key in keyof Draft]: Type extends Draft[Key] ? Key : never }[keyof Draft];

interface Props<Type> {
  form: Draft;
  name: KeyFor<Type>;
  label: string;
  hint: string;
}

interface FieldProps extends Props<string> {
  placeholder: string;
  /** If set, the field is a number input. */
  range?: { min: number; max: number; step?: 'any' };
}

export function Field({ form, name, label, hint, placeholder, range }: FieldProps): VNode {
  const kind = range ? ({ type: 'number', ...range } as const) : ({ type: 'text' } as const);
  return (
    <label class={range ? 'field' : 'field wide'}>
      {label}
      <input
        {...kind}
        autocomplete="off"
        autocapitalize="off"
        spellcheck={false}
        placeholder={placeholder}
        value={form[name]}
        onInput={(event) => editDraft({ [name]: event.currentTarget.value })}
      />
      <span class="muted small">{hint}</span>
    </label>
  );
}

export function Toggle({ form, name, label, hint }: Props<true>): VNode {
  return (
    <label class="option">
      <input
        type="checkbox"
        checked={form[name]}
        onChange={(event) => editDraft({ [name]: event.currentTarget.checked })}
      />
      {label}
      <span class="muted small">{hint}</span>
    </label>
  );
}

/** The timeout and certificate fields, which the Fire, Scan and By hand forms share. */
export function TargetFields({ form }: { form: Draft }): VNode {
  return (
    <>
      <Field
        form={form}
        name="timeoutS"
        label="Timeout, in seconds"
        placeholder={String(DEFAULTS.timeoutMs / 1000)}
        range={{ min: 0.001, max: LIMITS.timeoutMs / 1000, step: 'any' }}
        hint="How long the target may take over a response."
      />
      <Toggle
        form={form}
        name="insecure"
        label="Accept any certificate"
        hint="For a self-signed staging site."
      />
    </>
  );
}
