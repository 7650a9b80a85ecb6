import { InputError } from '../../../protocol/errors.ts';
import { sendCommand } from '../hub/connection.ts';
import { getSelectedTabs } from '../tabs/selection.ts';
import { formatCount } from '../ui/format.ts';
import { type Draft, getNetwork, getDraftUrl } from './draft.ts';

/** Shows the testers a link to the form's URL, and says how many have it. */
export async function sendTesters(form: Draft): Promise<string> {
  const tabs = getSelectedTabs();
  const { here } = await sendCommand('offer sign in', {
    url: getDraftUrl(form),
    ...getNetwork(form),
    tabs,
  });
  if (here === 0) {
    throw new InputError(
      `No ${tabs ? 'selected ' : ''}tester's tab is here to show a link. Have testers open the join link first.`,
    );
  }
  return `The link was sent to ${formatCount(here, 'tab')}.`;
}
