import { useEffect, useState } from 'preact/hooks';
import type { Command, Payload, Result } from '../../../protocol/admin.ts';
import { getErrorMessage } from '../../../protocol/errors.ts';
import { useAtom } from '../ui/atom.ts';
import { sendCommand, historyVersion, socket } from './connection.ts';

interface Answer<T> {
  value?: T;
  error?: string;
}

/**
 * Sends a command to the hub, and sends it again when history changes, the connection returns or
 * `cue` changes. The previous answer is kept until the next one arrives.
 */
export function useAnswer<C extends Command>(
  command: C,
  payload: Payload<C>,
  cue?: unknown,
): Answer<Result<C>> {
  const [answer, setAnswer] = useState<Answer<Result<C>>>({});
  const version = useAtom(historyVersion);
  useEffect(() => {
    let isCurrent = true;
    sendCommand(command, payload).then(
      (value) => isCurrent && setAnswer({ value }),
      (error: unknown) =>
        isCurrent && socket.connected && setAnswer({ error: getErrorMessage(error) }),
    );
    return () => {
      isCurrent = false;
    };
  }, [command, JSON.stringify(payload), version, cue]);
  return answer;
}
