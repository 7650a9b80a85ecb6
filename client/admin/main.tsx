import './ui/styles.css';
import { render } from 'preact';
import { Dashboard } from './dashboard.tsx';
import { connectToHub } from './hub/connection.ts';
import { followRuns } from './hub/latest-run.ts';

followRuns();
connectToHub();
render(<Dashboard />, document.getElementById('app')!);
