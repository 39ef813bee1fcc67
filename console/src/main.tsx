// The admins' console. The gateway serves this, bundled, as /assets/console.js.
import { QueryClientProvider } from '@tanstack/preact-query';
import { render } from 'preact';

import { keepSessionAlive } from './api/account.js';
import { cache } from './api/cache.js';
import { App } from './app.js';

render(<QueryClientProvider client={cache}><App /></QueryClientProvider>, document.getElementById('app') ?? document.body);
keepSessionAlive();
