# From the repository's root: docker build -f deploy/Dockerfile --build-arg SDK=... --build-arg RUNTIME=... -t rtsnet .
# SDK and RUNTIME are the .NET 10 SDK and ASP.NET Core runtime images of your registry. libtorch needs glibc, so not Alpine.
ARG SDK=dotnet/sdk:10.0
ARG RUNTIME=dotnet/aspnet:10.0

FROM ${SDK} AS build
WORKDIR /source
COPY . .
RUN dotnet publish src/Host -c Release -o /out

FROM ${RUNTIME}
COPY --from=build /out /opt/rtsnet
RUN install -d -o app /data
USER app
WORKDIR /data
EXPOSE 5080 5090
ENTRYPOINT ["/opt/rtsnet/rtsnet"]
