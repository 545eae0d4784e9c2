export * from '@cellwork/net';
