import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import express from 'express';
import Fastify from 'fastify';
import { Hono } from 'hono';
import { onTestFinished } from 'vitest';
import {
  createGateway,
  serve,
  toFastifyPlugin,
  toHonoMiddleware,
  toNodeHandler,
} from '../../src/http/index.js';
import { defineRoute } from '../../src/index.js';
import { boot, cell, service } from '../network.js';

/** Serves a Node handler for one test, and gives its URL. */
export async function listen(handler) {
  const server = createServer(handler);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

export async function listenFastify(app) {
  onTestFinished(() => (app.server.closeAllConnections(), app.close()));
  return app.listen({ port: 0, host: '127.0.0.1' });
}

export function listenHono(app) {
  return listen(getRequestListener(app.fetch, { overrideGlobalObjects: false }));
}

/** Each way to put a gateway on the web. All but the first give a URL. */
const hosts = {
  'the fetch handler': () => undefined,
  async 'node:http'(gateway) {
    const server = await serve(gateway);
    onTestFinished(() => server.close({ grace: 0 }));
    return server.url;
  },
  Express: async (gateway) => `${await listen(express().use('/v1', toNodeHandler(gateway)))}/v1`,
  Fastify: async (gateway) =>
    `${await listenFastify(Fastify().register(toFastifyPlugin(gateway), { prefix: '/v1' }))}/v1`,
  Hono: async (gateway) =>
    `${await listenHono(new Hono().use('/v1/*', toHonoMiddleware(gateway)))}/v1`,
};

export const HOSTS = Object.keys(hosts);
export const OWN_HOSTS = HOSTS.slice(0, 2);

export async function host(name, gateway) {
  const served = await hosts[name](gateway);
  const url = served ?? 'http://gateway.test';
  const send = served ? globalThis.fetch : gateway;
  const fetch = (path, init?) =>
    send(new Request(url + path, { redirect: 'manual', duplex: 'half', ...init }));
  return { url, send, fetch };
}

/** A service of the cell Shop, with its contract. By default it gives its body back. */
export function endpoint(name, contract, handle = ({ irq }) => irq.body) {
  const route = defineRoute(`Shop:${name}`, contract);
  return { route, service: service(handle, { route }) };
}

export async function gatewayOf(endpoints, options = {}, networkOptions = {}) {
  const shop = cell(
    'Shop',
    endpoints.map((each) => each.service),
  );
  const booted = await boot([shop], networkOptions);
  const all = { routes: ['declared'], authenticate: false, ...options };
  return { ...booted, gateway: createGateway(booted.network, all) };
}

export async function api(name, endpoints, options = {}, networkOptions = {}) {
  const made = await gatewayOf(endpoints, options, networkOptions);
  return { ...made, ...(await host(name, made.gateway)) };
}

export function json(body, headers = {}, method = 'POST') {
  const all = { 'content-type': 'application/json', ...headers };
  return { method, headers: all, body: JSON.stringify(body) };
}

/** The status, and the body as JSON. */
export async function outcome(responding) {
  const response = await responding;
  const text = await response.text();
  return [response.status, text ? JSON.parse(text) : undefined];
}

/** Such as "404 NOT_FOUND". */
export async function failureOf(responding) {
  const [status, body] = await outcome(responding);
  return `${status} ${body?.err}`;
}

/** A bare connection: `received` grows, and `closed` gives all of it. */
export async function dial(url) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  const peer = { socket, received: '', closed: undefined };
  socket.on('data', (chunk) => (peer.received += chunk)).on('error', () => {});
  peer.closed = new Promise((resolve) => socket.on('close', () => resolve(peer.received)));
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  return peer;
}
