import { useMutation, useQueryClient } from '@tanstack/react-query';
import { useEffect, useRef } from 'react';
import type { Job } from '../../../src/cells/schedule/contract.js';
import { useAnswer } from '../api.js';
import { reportError } from '../parts/toasts.js';

export const isActive = ({ status }: Job) => status === 'queued' || status === 'running';

/** The daemon's jobs and due times. When a job ends, all else on the page is asked for again. */
export function useSchedule(enabled: boolean) {
  const client = useQueryClient();
  const { data } = useAnswer('Schedule:Get', undefined, {
    enabled,
    staleTime: 0,
    refetchInterval: ({ state }) => (state.data?.jobs.some(isActive) ? 700 : 2000),
  });
  const lastEnded = data && (data.jobs.find((job) => !isActive(job))?.id ?? 'none');
  const seen = useRef(lastEnded);
  useEffect(() => {
    if (seen.current !== undefined && seen.current !== lastEnded) void client.invalidateQueries();
    seen.current = lastEnded;
  }, [client, lastEnded]);
  return data;
}

/** Starts or cancels a job. It is pending until the schedule shows the change. */
export function useJobAction<T = void>(send: (input: T) => Promise<Job>) {
  const client = useQueryClient();
  return useMutation({
    mutationFn: send,
    onSuccess: () => client.invalidateQueries({ queryKey: ['Schedule:Get'] }),
    onError: reportError,
  });
}
