FROM node:26-slim AS build
WORKDIR /src
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY . .
# The image holds exactly what the npm package does. Packing builds it.
# Pruning spares the compiler, 36 MB, because valibot names it as an optional peer.
RUN npm pack \
  && tar -xzf tollgate-*.tgz \
  && npm prune --omit=dev --ignore-scripts \
  && rm -rf node_modules/typescript node_modules/@typescript node_modules/.bin/tsc \
  && mv node_modules package/

FROM node:26-slim
ENV NODE_ENV=production TOLLGATE_CONFIG=/etc/tollgate/tollgate.yaml
COPY --from=build /src/package /opt/tollgate
# A new volume takes its owner from the folder it is mounted on.
RUN ln -s /opt/tollgate/dist/cli/main.js /usr/local/bin/tollgate \
  && install -d -o 1000 -g 1000 /var/lib/tollgate
# The base image's user `node`, by number, so that Kubernetes can tell it is not root.
USER 1000:1000
WORKDIR /var/lib/tollgate
EXPOSE 8080 8081
# The admin listener, because it is plain HTTP even when the providers' one has TLS.
HEALTHCHECK --interval=10s --timeout=5s --start-period=15s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:8081/healthz').then((reply) => process.exit(reply.ok ? 0 : 1))"]
ENTRYPOINT ["tollgate"]
CMD ["serve"]
