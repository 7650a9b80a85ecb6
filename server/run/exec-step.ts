import { EXEC_METHOD, EXEC_SCHEME, EXIT_STATUS_HEADER } from '../../protocol/exec.ts';
import { LIMITS } from '../../protocol/limits.ts';
import type { Exchange, Header, Phase } from '../../protocol/records.ts';
import { BodyRecorder } from '../gate/recording/body-recorder.ts';
import { getElapsedTime } from '../gate/recording/recording.ts';
import { type ExecStep, fillExpect, fillText } from '../scenario/index.ts';
import type { Recorded } from '../worker/worker.ts';
import type { RunUser } from './assign-users.ts';
import type { Round } from './round.ts';

/** Runs an `exec` step with one user's values, and records it in the round as an exchange. */
export async function runExecStep(
  round: Round,
  phase: Phase,
  user: RunUser,
  step: ExecStep,
  index: number,
): Promise<Recorded> {
  const { plan, commands } = round.run;
  const values = round.getValues(user, round.users.indexOf(user) + 1);
  const variables = Object.fromEntries(
    step.variables.map(([name, template]) => [name, fillText(template, values)]),
  );
  const output = new BodyRecorder([], { bytes: LIMITS.recordedBodyBytes });
  const getTimeMs = (): number => getElapsedTime(round.epoch, performance.now()) ?? 0;
  const sentMs = getTimeMs();
  const result = await commands.run(step.command, {
    workingDirectory: step.workingDirectory,
    variables: {
      STARTGATE_ROUND: String(round.roundValue),
      STARTGATE_RUN: plan.runName,
      ...variables,
    },
    timeoutMs: plan.timeoutMs,
    onStdout: (chunk) => output.add(chunk),
  });
  const endedMs = getTimeMs();

  let response: Exchange['response'] = null;
  if ('exitStatus' in result) {
    // Standard error explains a failure. After a success it is a log, and no part of the state.
    if (result.exitStatus !== 0) output.add(result.stderr);
    output.whole = true;
    response = {
      status: result.exitStatus === 0 ? 200 : 500,
      headers: [[EXIT_STATUS_HEADER, String(result.exitStatus)]],
      body: await output.read(),
    };
  }
  const visit = round.nextVisit();
  const exchange: Exchange = {
    id: `${visit}.0`,
    visit,
    role: 'step',
    phase,
    step: index,
    user: user.name,
    tab: user.tabs[0]?.name ?? user.name,
    protocol: 'http/1.1',
    request: buildRequest(step.command, variables),
    response,
    failure: 'failure' in result ? result.failure : null,
    ...(step.expect && { expect: fillExpect(step.expect, values) }),
    arrivedMs: sentMs,
    sentMs,
    firstByteMs: response && endedMs,
    endedMs,
  };
  const recorded = { lanes: [], exchanges: [exchange], warnings: [] };
  round.keep(recorded);
  return recorded;
}

/** The variables are the request's body, so the judge knows which values the output may echo. */
function buildRequest(command: string, variables: Record<string, string>): Exchange['request'] {
  const text = Object.keys(variables).length > 0 ? JSON.stringify(variables) : '';
  const headers: Header[] = text ? [['Content-Type', 'application/json']] : [];
  const body = { text, bytes: Buffer.byteLength(text), partial: null };
  return { method: EXEC_METHOD, url: EXEC_SCHEME + command, headers, body };
}
