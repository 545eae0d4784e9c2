import '@fontsource-variable/inter/wght.css';
import { QueryCache, QueryClient, QueryClientProvider } from '@tanstack/react-query';
import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import './shell/base.css';
import './parts/parts.css';
import { TokenRefused } from './authorized-fetch.js';
import { App } from './shell/app.js';
import { applyTheme } from './shell/theme.js';
import { takeTokenFromAddress } from './token.js';

applyTheme();
takeTokenFromAddress();
addEventListener('hashchange', takeTokenFromAddress);

const client: QueryClient = new QueryClient({
  queryCache: new QueryCache({
    // A server that was started again has a new token, which the page must then ask for.
    onError(error, { queryKey }) {
      if (error instanceof TokenRefused && queryKey[0] !== 'session') {
        void client.invalidateQueries({ queryKey: ['session'] });
      }
    },
  }),
  // The server is often on this machine, so being offline is no reason to wait.
  defaultOptions: {
    queries: { retry: false, staleTime: 5000, gcTime: 60_000, networkMode: 'always' },
    mutations: { networkMode: 'always' },
  },
});

createRoot(document.getElementById('root')!).render(
  <StrictMode>
    <QueryClientProvider client={client}>
      <App />
    </QueryClientProvider>
  </StrictMode>,
);
