import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { DEFAULTS } from '../../../protocol/defaults.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { Notice } from '../ui/notice.tsx';
import { editDraft, type Draft } from './draft.ts';
import { Field, TargetFields, Toggle } from './fields.tsx';
import { NetworkOptions } from './network-options.tsx';
import { sendTesters } from './send-testers.ts';
import { useFormAction } from './use-form-action.ts';

const SWITCHES = [
  ['waves', 'Race every request', "Without it, only each tab's first is raced."],
  ['checks', 'Check differences', 'Sends extra requests after the control round.'],
  ['isStrict', 'Strict', 'An unsettled difference is inconclusive.'],
  ['stopAtFirst', 'Stop at the first finding', 'Skips the rounds that are left.'],
  ['keepCookies', 'Keep cookies', 'Users stay who they are. Without it, each round clears them.'],
  ['warm', 'Warm the target', 'Adds one request just before each release.'],
  ['http1', 'HTTP/1.1 only', 'For a target that fails over HTTP/2.'],
] as const;

function SignIn({ form }: { form: Draft }): VNode {
  const { attempt, error } = useFormAction(form);
  const [sent, setSent] = useState('');
  const offer = async (): Promise<void> => {
    setSent('');
    setSent(await sendTesters(form));
    editDraft({ keepCookies: true });
  };
  return (
    <>
      <div class="row">
        <button type="button" onClick={() => attempt(offer)}>
          Ask testers to sign in
        </button>
        <span role="status" class="muted small sign-in-hint">
          {sent
            ? `${sent} Fire once the testers have signed in.`
            : 'Joined tabs get a link to the URL above. Testers sign in by hand, and are fired as who they are.'}
        </span>
      </div>
      <Notice tone="fail">{error}</Notice>
    </>
  );
}

function GatedFields({ form }: { form: Draft }): VNode {
  return (
    <>
      <Field
        form={form}
        name="explore"
        label="Explore"
        placeholder="auto"
        range={{ min: 0, max: LIMITS.rounds }}
        hint="The most further races in which different steps leave at offsets."
      />
      <Field
        form={form}
        name="settleS"
        label="Settle, in seconds"
        placeholder={String(DEFAULTS.settleMs / 1000)}
        range={{ min: 0, max: LIMITS.timeoutMs / 1000, step: 'any' }}
        hint="The longest wait for the state to stop changing."
      />
      <Field
        form={form}
        name="ignore"
        label="Ignored fields"
        placeholder="such as stats.retries"
        hint="Fields to leave out of the comparison, separated by commas."
      />
      <Field
        form={form}
        name="sessionCookies"
        label="Session cookies"
        placeholder="such as sid"
        hint="Cookies to treat as sessions, whatever they look like."
      />
      <Field
        form={form}
        name="ignoreCookies"
        label="Other cookies"
        placeholder="such as theme"
        hint="Cookies never to treat as sessions."
      />
      <TargetFields form={form} />
    </>
  );
}

/** The settings that most runs leave alone. */
export function FireOptions({ form, gated }: { form: Draft; gated: boolean }): VNode {
  const fromUrl = form.source === 'url';
  return (
    <div class="stack fire-options">
      <div class="options">
        <Field
          form={form}
          name="dwellS"
          label="Dwell, in seconds"
          placeholder="auto"
          range={{ min: 0, max: LIMITS.dwellMs / 1000, step: 'any' }}
          hint="How long tabs stay on the target's page."
        />
        <Field
          form={form}
          name="countdownS"
          label="Countdown, in seconds"
          placeholder="none"
          range={{ min: 0, max: 60 }}
          hint="The tabs show it before the first round."
        />
        <Field
          form={form}
          name="crowds"
          label="Crowd steps"
          placeholder="such as 2, 5, 10"
          hint="Runs the rounds at each number of users."
        />
        {gated && <GatedFields form={form} />}
      </div>
      {gated && (
        <div class="options">
          {SWITCHES.map(([name, label, hint]) => (
            <Toggle form={form} name={name} label={label} hint={hint} />
          ))}
          {fromUrl && (
            <Toggle
              form={form}
              name="sameUser"
              label="One user"
              hint="All tabs share one session."
            />
          )}
        </div>
      )}
      {gated && <NetworkOptions form={form} />}
      {gated && fromUrl && <SignIn form={form} />}
    </div>
  );
}
