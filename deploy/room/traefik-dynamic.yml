# Traefik 3.4 or later before a shop, with a waiting room. This is its dynamic configuration, for:
#
#   traefik --providers.file.filename=traefik-dynamic.yml --entrypoints.web.address=:8000 --ping.manualrouting=true \
#     --entrypoints.room.address=127.0.0.1:8079 --entrypoints.room.forwardedheaders.trustedips=127.0.0.1
#
# The gateway needs this machine's address and 127.0.0.1 in TRUSTED_PROXIES. The waiting page needs TLS on `web`.
# While Doorbuster is down or takes over two seconds, the site stays up and everyone goes in. `forwardAuth` cannot do that by
# itself, so it asks through the entry point `room`. To have every request get an error instead, remove `stay-up`.
http:
  routers:
    shop:
      entryPoints: [web]
      rule: Host(`shop.example`)
      middlewares: [room]
      service: shop
    waiting-page:
      entryPoints: [web]
      rule: Host(`shop.example`) && PathPrefix(`/.doorbuster/`)
      service: doorbuster
    room-check:
      entryPoints: [room]
      rule: Path(`/room/check`)
      middlewares: [stay-up]
      service: doorbuster-check

  middlewares:
    room:
      forwardAuth:
        address: http://127.0.0.1:8079/room/check
        trustForwardHeader: false
        authRequestHeaders: [Accept, Accept-Language, Cookie, User-Agent]
        addAuthCookiesToResponse: [doorbuster_pass]
    stay-up:
      errors:
        status: ["502-504"]
        statusRewrites: {"502-504": 200}
        service: always-ok

  services:
    shop:
      loadBalancer:
        servers: [{url: "http://127.0.0.1:3000"}]
    doorbuster:
      loadBalancer:
        servers: [{url: "http://127.0.0.1:8080"}]
    doorbuster-check:
      loadBalancer:
        servers: [{url: "http://127.0.0.1:8080"}]
        serversTransport: impatient
    always-ok:
      weighted:
        services: [{name: ping@internal, weight: 1}]

  serversTransports:
    impatient:
      forwardingTimeouts: {dialTimeout: 1s, responseHeaderTimeout: 2s}
