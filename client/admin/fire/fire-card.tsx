import './fire.css';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { LIMITS } from '../../../protocol/limits.ts';
import { sendCommand } from '../hub/connection.ts';
import { hold, latestRun } from '../hub/latest-run.ts';
import { getSelectedTabs, selection } from '../tabs/selection.ts';
import { useAtom } from '../ui/atom.ts';
import { Card } from '../ui/card.tsx';
import { Choice } from '../ui/choice.tsx';
import { formatCount } from '../ui/format.ts';
import { Icon } from '../ui/icon.tsx';
import { Notice } from '../ui/notice.tsx';
import { ByHand } from './by-hand.tsx';
import { DemoButtons } from './demo-buttons.tsx';
import { DiscoverForm } from './discover-form.tsx';
import { draft, editDraft, buildStartRequest, getScenarioOrStarter, type Draft } from './draft.ts';
import { FireOptions } from './fire-options.tsx';
import { HubDatabase } from './hub-database.tsx';
import { importRequests, takePastedExport } from './import-requests.ts';
import { LoadForm } from './load-form.tsx';
import { MirrorReach } from './mirror-reach.tsx';
import { getDropHandlers, openFile } from './open-file.ts';
import { ScanForm } from './scan-form.tsx';
import { ScenarioEditor } from './scenario-editor.tsx';
import { ScenarioSecrets } from './scenario-secrets.tsx';
import { getSecrets } from './secret-values.ts';
import { StopButton } from './stop-button.tsx';
import { TesterCookies } from './tester-cookies.tsx';
import { UndoNotice } from './undo-notice.tsx';
import { UrlInput } from './url-input.tsx';
import { useFormAction } from './use-form-action.ts';

function switchSource(source: Draft['source']): void {
  editDraft({ source, ...(source === 'scenario' && { scenario: getScenarioOrStarter() }) });
}

function Rounds({ form }: { form: Draft }): VNode {
  const key = form.source === 'url' ? 'urlRounds' : 'scenarioRounds';
  return (
    <label>
      Rounds
      <input
        type="number"
        min={1}
        max={LIMITS.rounds}
        placeholder="auto"
        value={form[key]}
        onInput={(event) => editDraft({ [key]: event.currentTarget.value })}
      />
    </label>
  );
}

export function FireCard(): VNode {
  const form = useAtom(draft);
  const running = useAtom(latestRun, (run) => run?.state === 'running');
  const holding = useAtom(hold, (state) => state !== undefined);
  const selected = useAtom(selection).size;
  const [optionsOpen, setOptionsOpen] = useState(false);
  const { attempt, busy, error } = useFormAction(form);
  const fromUrl = form.source === 'url';
  const gated = !fromUrl || form.fire === 'gate';
  const open = (file: File | undefined): void => file && attempt(() => openFile(file));
  const source = (
    <Choice
      label="What to send"
      value={form.source}
      options={[
        ['url', 'URL'],
        ['scenario', 'Scenario'],
        ['load', 'Load'],
        ['scan', 'Scan'],
        ['discover', 'Discover'],
        ['hand', 'By hand'],
      ]}
      onChange={switchSource}
    />
  );
  if ((form.source === 'load' || form.source === 'discover') && !holding) {
    return (
      <Card title="Target" aside={source}>
        {form.source === 'load' ? <LoadForm form={form} /> : <DiscoverForm form={form} />}
      </Card>
    );
  }
  if (form.source === 'hand' || form.source === 'scan' || holding) {
    return (
      <Card title="Target" aside={source}>
        {form.source === 'scan' && !holding ? <ScanForm form={form} /> : <ByHand form={form} />}
      </Card>
    );
  }
  return (
    <div
      {...getDropHandlers(open)}
      onPaste={(event) => {
        const pasted = takePastedExport(event);
        if (pasted) attempt(() => importRequests(pasted));
      }}
    >
      <Card title="Target" aside={source}>
        <form
          class="stack tight"
          onSubmit={(event) => {
            event.preventDefault();
            const env = fromUrl ? undefined : getSecrets(form.scenario);
            attempt(async () =>
              sendCommand('start', { ...buildStartRequest(form), env, tabs: getSelectedTabs() }),
            );
          }}
        >
          {!fromUrl && <UndoNotice source="scenario" />}
          {!fromUrl && <ScenarioEditor text={form.scenario} />}
          {!fromUrl && <ScenarioSecrets scenario={form.scenario} />}
          <div class="row aim">
            {fromUrl ? (
              <UrlInput form={form} />
            ) : (
              <label class="button open-file">
                <input
                  type="file"
                  class="cover"
                  accept=".yaml,.yml,.json,.csv,.har,.curl,.txt,.sh"
                  onChange={({ currentTarget: input }) => {
                    open(input.files?.[0]);
                    input.value = '';
                  }}
                />
                Open a file
              </label>
            )}
            <Rounds form={form} />
            <button class="primary trigger" aria-disabled={busy} disabled={running}>
              <Icon name="fire" /> Fire{selected > 0 && ` ${formatCount(selected, 'selected tab')}`}
            </button>
            <StopButton attempt={attempt} />
          </div>
          <div class="row">
            {fromUrl && (
              <Choice
                label="How to fire"
                value={form.fire}
                options={[
                  ['gate', 'Gated'],
                  ['direct', 'Direct'],
                ]}
                onChange={(fire) => editDraft({ fire })}
              />
            )}
            <button
              type="button"
              class="quiet disclose"
              aria-expanded={optionsOpen}
              onClick={() => setOptionsOpen(!optionsOpen)}
            >
              <Icon name="next" /> Options
            </button>
            {fromUrl && <DemoButtons attempt={attempt} />}
          </div>
          <Notice tone="warning">
            {!gated &&
              'Direct fire gathers no evidence. Tabs go straight to the URL, some milliseconds apart, and nothing is recorded or checked.'}
          </Notice>
          {gated && <HubDatabase />}
          {gated && <TesterCookies form={form} />}
          {gated && <MirrorReach form={form} />}
          {optionsOpen && <FireOptions form={form} gated={gated} />}
          <Notice tone="fail">{error}</Notice>
        </form>
      </Card>
    </div>
  );
}
