using System.Collections.Concurrent;
using System.Net;
using System.Text;
using System.Text.Json.Nodes;
using MQTTnet;
using MQTTnet.Protocol;
using RtsNet.Streams.Host.Service.Settings;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Devices;

namespace RtsNet.Streams.Tests.Service;

/// <summary>Devices as they are, with the settings in config/devices.</summary>
public class DeviceTests : ServiceWorkspace
{
    internal const string Json = "application/json",
        Thermometer = "state: [t]\ndynamics: {kinematic: random-walk}\nobserve: {temp: t}\n"
            + "noise: {process: 0.001, observation: 0.01, tails: gaussian}\n";

    private readonly ConcurrentQueue<(string Topic, JsonNode Payload)> received = [];

    [NeedsFact("mosquitto")]
    public Task OwnTracks_over_mqtt() =>
        AssertStreams(
            "owntracks",
            [
                ("owntracks/jane/phone", """{"_type":"lwt","tst":1700000001}"""),
                ("owntracks/jane/phone", """{"_type":"waypoint","lat":1,"lon":1,"tst":1700000002}"""),
                ("owntracks/jane/phone", """{"_type":"location","tid":"jp","lat":52.5,"lon":13.4,"acc":8,"tst":1700000000}"""),
                ("owntracks/joe/My Pixel", """{"_type":"location","lat":-33.9,"lon":151.2,"acc":0,"tst":1700000000,"inregions":["home"]}"""),
            ],
            "jane/phone 52.5",
            "joe/My Pixel -33.9"
        );

    [NeedsFact("mosquitto")]
    public async Task Zigbee2mqtt()
    {
        await AssertStreams(
            "zigbee2mqtt",
            [
                ("zigbee2mqtt/bridge/devices", $"[{new string(' ', 300_000)}]"),
                ("zigbee2mqtt/Hall lamp", """{"state":"ON","brightness":215}"""),
                ("zigbee2mqtt/Hall lamp/availability", "online"),
                ("zigbee2mqtt/bridge/health", """{"response_time":1749991304357,"os":{"load_average":[0.5,0.4,0.3]}}"""),
                ("zigbee2mqtt/attic/availability", """{"state":"online"}"""),
                ("zigbee2mqtt/attic/set", """{"temperature":99}"""),
                ("zigbee2mqtt/upstairs/valve/left/set", """{"temperature":99}"""),
                ("zigbee2mqtt/cellar", """{"temperature":11,"linkquality":87,"last_seen":1709290800123}"""),
                ("zigbee2mqtt/attic", """{"temperature":7,"last_seen":"2024-03-01T12:00:00+01:00"}"""),
                ("zigbee2mqtt/kitchen/Kid's room (1)", """{"temperature":27.3,"humidity":44.72,"update":{"state":"idle"}}"""),
            ],
            "attic 7",
            "cellar 11",
            "kitchen/Kid's room (1) 27.3"
        );
        Assert.Contains(received, message => message.Topic == "rtsnet/default/estimates/kitchen%2FKid%27s%20room%20%281%29");
    }

    [NeedsFact("mosquitto")]
    public Task Tasmota() =>
        AssertStreams(
            "tasmota",
            [
                ("tele/plug/SENSOR", """{"Time":"2024-03-01T12:00:00","ENERGY":{"Power":3}}"""),
                ("tele/cellar/SENSOR", """{"Time":"2024-03-01T12:00:00","AM2301":{"Temperature":20.4,"Humidity":43.9},"TempUnit":"C"}"""),
                ("tele/loft/SENSOR", """{"Time":"2024-03-01T13:00:00.123+01:00","AM2301":{"Temperature":8.5}}"""),
                ("tele/shed/SENSOR", """{"Time":1709294400,"AM2301":{"Temperature":-3.5,"DewPoint":-9.1}}"""),
            ],
            "cellar 20.4",
            "loft 8.5",
            "shed -3.5"
        );

    [NeedsFact("mosquitto")]
    public async Task The_things_stack_in_mqtt_3_1_1_with_nothing_published()
    {
        const string Uplink = """
            {"end_device_ids":{"device_id":"dev1"},"received_at":"2024-03-01T12:00:00.787326540Z",
             "uplink_message":{"rx_metadata":[{"time":"2020-01-01T00:00:00Z"}],"decoded_payload":{"temperature":1.5}}}
            """;
        await AssertStreams("things-stack", [("v3/app1@ttn/devices/dev1/up", Uplink)], "dev1 1.5");
        Assert.Empty(received);
    }

    [Fact]
    public async Task OwnTracks_over_http_with_its_password_and_other_ways_to_name_a_stream()
    {
        const string Token = "ingest-ingest-ingest",
            Admin = "admin-admin-admin-admin",
            Fix = """{"_type":"location","lat":52.5,"lon":13.4,"tst":1700000000}""";
        var phone = await Serve(Example("owntracks", ("tokens:ingest", Token), ("tokens:admin", Admin)));
        Task<HttpResponseMessage> Post(string route, string password, string body = Fix, string? user = null)
        {
            var request = new HttpRequestMessage(HttpMethod.Post, route) { Content = Client.Body(body, Json) };
            request.Headers.Authorization = new("Basic", Convert.ToBase64String(Encoding.UTF8.GetBytes($"jane:{password}")));
            request.Headers.Add("X-Limit-U", user);
            request.Headers.Add("X-Limit-D", "phone");
            return phone.Http.SendAsync(request);
        }

        Assert.Equal("[]", await (await Post("messages", Token, user: "jane")).Content.ReadAsStringAsync());
        (await Post("messages", Token, body: "", user: "jane")).EnsureSuccessStatusCode();
        (await Post("observations", Token, user: "joe")).EnsureSuccessStatusCode();
        foreach (string route in (string[])["messages?u=al&d=tab", "observations?stream=a%40b%2Bc", "streams/van%2F7/observations"])
            (await Post(route, Token)).EnsureSuccessStatusCode();
        await AssertProblem(Post("messages", Admin), HttpStatusCode.Unauthorized);
        await AssertProblem(phone.Http.GetAsync($"streams?token={Admin}"), HttpStatusCode.Unauthorized);
        await AssertProblem(Post("observations?stream=%3Cb%3E", Token), HttpStatusCode.BadRequest, "cannot be a stream's name");
        using var admin = new Client(Node.Urls[0], Admin);
        await AssertPresent(admin, "a@b+c 52.5", "al/tab 52.5", "jane/phone 52.5", "joe/phone 52.5", "van/7 52.5");
    }

    [Fact]
    public async Task OsmAnd_in_a_query_or_a_form_but_not_from_another_sites_page()
    {
        const string Token = "ingest-ingest-ingest",
            Read = "read-read-read-read",
            Route = $"messages?token={Token}";
        var phone = await Serve(Example("osmand", ("tokens:ingest", Token), ("tokens:read", Read)));
        await phone.GetAsync($"{Route}&id=1&lat=48.8&lon=2.35&timestamp=1609459200000&speed=3");
        await phone.PostAsync($"{Route}&id=2&lat=10.1&lon=2.35&timestamp=1609459200&accuracy=10.0");
        await phone.PostAsync(
            Route,
            Client.Body("id=3&lat=-5.5&lon=2&timestamp=2021-01-01+00%3A00%3A00", "application/x-www-form-urlencoded")
        );
        Assert.Contains("lacks the key 'id'", (string?)(await phone.GetAsync($"{Route}&lat=1&lon=2&timestamp=1"))["error"]);
        Assert.Equal(1, (int)(await phone.GetAsync($"{Route}&id=1&lat=north&lon=2&timestamp=1609459201"))["rejected"]!);
        phone.Http.DefaultRequestHeaders.Add("Sec-Fetch-Site", "cross-site");
        await AssertProblem(
            phone.Http.GetAsync($"{Route}&id=4&lat=1&lon=2&timestamp=1"),
            HttpStatusCode.Forbidden,
            "another origin"
        );
        using var reader = new Client(Node.Urls[0], Read);
        await AssertPresent(reader, "1 48.8", "2 10.1", "3 -5.5");
    }

    [Fact]
    public async Task Traccars_json_and_its_form()
    {
        var client = await Serve(Example("traccar"));
        const string Fix = """
            {"location":{"timestamp":"2025-02-12T13:00:00.000Z","coords":{"latitude":52.1,"longitude":-2.1,"accuracy":15},"extras":{}},
             "device_id":"48241179"}
            """;
        await client.PostAsync("messages", Client.Body(Fix, Json));
        const string Form = "id=77&lat=48.1&lon=11.5&timestamp=1739365200&accuracy=12.0&speed=0.0&batt=80&charge=false";
        await client.PostAsync("messages", Client.Body(Form, "application/x-www-form-urlencoded"));
        await AssertPresent(client, "48241179 52.1", "77 48.1");
    }

    [Fact]
    public async Task OwnTracks_phones_with_no_user_name_are_told_apart_by_their_topics()
    {
        var client = await Serve(Example("owntracks"));
        foreach ((string device, int latitude) in ((string, int)[])[("a", 52), ("b", 48)])
        {
            string fix = $$"""{"_type":"location","topic":"owntracks/user/{{device}}","lat":{{latitude}},"lon":13,"tst":1}""";
            Assert.Empty((await client.PostAsync("messages", Client.Body(fix, Json))).AsArray());
        }

        await AssertPresent(client, "user/a 52", "user/b 48");
    }

    [NeedsFact("mosquitto")]
    public async Task Bare_numbers_get_their_time_of_arrival_and_a_retained_one_is_not_taken_for_new()
    {
        using var broker = await new Mosquitto(Folder).StartAsync();
        using var device = await Listen(broker);
        await device.PublishStringAsync("home/attic", "99", MqttQualityOfServiceLevel.AtLeastOnce, retain: true);
        var start = DateTimeOffset.UtcNow;
        var client = await Open(broker, "mqtt:version=3.1.1", Devices("topics=#"), Devices("arrival_time=true"));
        foreach (string payload in (string[])["21.5", "21.5", " 21.5\n", "offline", """[{"temp":21.5},{"temp":80}]"""])
            await Send(device, "home/attic", payload);
        await UntilAsync(() => received.Count == 6);
        var served = await client.EstimatesAsync("home%2Fattic");
        Assert.Equal([21.5, 21.5, 21.5, 21.5], served.Select(estimate => Math.Round(estimate.Values[0], 1)));
        Assert.All(served, estimate => Assert.InRange(DateTimeOffset.Parse(estimate.Time, null), start, DateTimeOffset.UtcNow));
        Assert.Equal(2, await Metric(client, "rtsnet_rows_rejected_total"));
    }

    [NeedsFact("mosquitto")]
    public async Task A_bad_row_in_a_message_costs_only_itself_and_an_unknown_pipeline_is_reported()
    {
        using var broker = await new Mosquitto(Folder).StartAsync();
        var client = await Open(broker);
        using var device = await Listen(broker);
        string[] faults = ["""{"time":40,"temp":"unavailable"}""", """{"time":40,"temp":[1]}""", "\"unavailable\"", "null", "[1,2]"];
        foreach ((int index, string fault) in faults.Index())
        {
            var rows = Enumerable.Range(0, 100).Select(time => time == 40 ? fault : $$"""{"time":{{time}},"temp":20}""");
            await Send(device, $"rtsnet/default/observations/s{index}", $"[{string.Join(',', rows)}]");
        }

        await Send(device, "rtsnet/default/observations/cut", """[{"time":0,"temp":20},{"time":1,"te""");
        await Send(device, "rtsnet/defualt/observations/a", """{"time":0,"temp":20}""");
        await UntilAsync(() => received.Any(message => message.Topic == "rtsnet/default/estimates/cut"));
        await UntilAsync(() => received.Any(message => $"{message.Payload["error"]}" == "there is no pipeline 'defualt'"));
        foreach (int index in Enumerable.Range(0, faults.Length))
            Assert.Equal(99, (await client.EstimatesAsync($"s{index}")).Count(estimate => estimate.Time != "40"));
        await UntilAsync(async () => (int)(await client.GetAsync("streams?search=s3"))["streams"]![0]!["rejected"]! == 1);
        await AssertProblem(client.Http.PostAsync("../other/observations", Client.Body("")), HttpStatusCode.NotFound);
        Assert.Equal(2, await Metric(client, "rtsnet_unknown_pipeline_total"));
    }

    /// <summary>A message that threw would never be acknowledged, and would come again for ever.</summary>
    [Fact]
    public void No_damage_to_a_message_makes_the_decoder_throw()
    {
        var keys = new Dictionary<string, string> { ["temp"] = "a.0.b", ["stream"] = "id" };
        var decoder = new MessageDecoder(Model.Parse(Thermometer), new DeviceRules(keys, "id", StampsArrival: true));
        byte[] whole = [.. """[{"id":"x","time":"2024-03-01T12:00:00Z","a":[{"b":1.5}]},"no",{"id":7,"a":[{"b":"\ud83d\ude00"}]}]"""u8];
        Assert.Equal(1, decoder.ReadMessage(new Message(whole, null, DateTimeOffset.UnixEpoch)).Rows.Count);
        var random = new Random(1);
        for (int trial = 0; trial < 5000; trial++)
        {
            byte[] damaged = whole[(trial % 2)..random.Next(whole.Length / 2, whole.Length + 1)];
            for (int hits = random.Next(3); hits > 0; hits--)
                damaged[random.Next(damaged.Length)] = trial % 3 == 0 ? (byte)random.Next(256) : whole[random.Next(whole.Length)];
            RowBatch rows = decoder.ReadMessage(new Message(damaged, null, DateTimeOffset.UnixEpoch)).Rows;
            Assert.All(Enumerable.Range(0, rows.Count), row => Assert.True(StreamName.IsValid(rows.Stream(row))));
        }
    }

    private static string Devices(string setting) => $"pipelines:default:devices:{setting}";

    private static Task<MqttClientPublishResult> Send(IMqttClient device, string topic, string payload) =>
        device.PublishStringAsync(topic, payload, MqttQualityOfServiceLevel.AtLeastOnce);

    /// <summary>Each stream is its name, and its latitude or its temperature.</summary>
    private static async Task AssertPresent(Client client, params string[] streams)
    {
        await UntilAsync(async () => await Metric(client, "rtsnet_estimates_total") >= streams.Length);
        Assert.Equal(
            streams,
            (await client.GetAsync("latest"))["estimates"]!
                .AsArray()
                .Select(each => $"{each!["stream"]} {Math.Round((double)(each["latitude"] ?? each["state"]!["temperature"])!, 1)}")
        );
    }

    private Task<IMqttClient> Listen(Mosquitto broker) =>
        broker.ConnectAsync("device", (topic, payload) => received.Enqueue((topic, JsonNode.Parse(payload)!)));

    private Task<Client> Open(Mosquitto broker, params string[] settings) =>
        Serve([$"model={Write("m.yaml", Thermometer)}", "lag=0", "partitions=2", $"mqtt:url={broker.Url}", .. settings]);

    /// <summary>The lag is cut short, so that estimates soon fall due.</summary>
    private ServiceSettings Example(string name, params (string Key, string? Value)[] more)
    {
        (string Key, string? Value)[] flags =
            [("urls", "http://127.0.0.1:0"), ("store", In("store.db")), ("pipelines:default:lag", "100ms"), .. more];
        string file = Path.Combine(Root, "config", "devices", $"{name}.yaml");
        return SettingsLoader.Load(file, new Dictionary<string, string>(), flags.ToDictionary());
    }

    /// <summary>The messages make just these streams, and no error.</summary>
    private async Task AssertStreams(string example, (string Topic, string Payload)[] messages, params string[] streams)
    {
        using var broker = await new Mosquitto(Folder).StartAsync();
        var client = await Serve(Example(example, ("mqtt:url", broker.Url)));
        using var device = await Listen(broker);
        foreach ((string topic, string payload) in messages)
            await Send(device, topic, payload);
        await AssertPresent(client, streams);
        await UntilAsync(() => received.Count >= (Node.Settings.Mqtt.Publish ? streams.Length : 0));
        Assert.Equal(messages.Length - streams.Length, await Metric(client, "rtsnet_messages_skipped_total"));
        Assert.Equal(0, await Metric(client, "rtsnet_rows_rejected_total"));
    }
}
